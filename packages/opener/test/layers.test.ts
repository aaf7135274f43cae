// The opener's source keeps to its steps, and its handlers to what a user's handler can use.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

const src = new URL('../src/', import.meta.url);
const read = (file: string) => readFileSync(new URL(file, src), 'utf8');
const files = readdirSync(src, { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts'));

/** Each `{ from, to, name }` that a file imports or re-exports from inside the package. */
function importsOf(from: string) {
  const statements = read(from).matchAll(/^(?:import|export)\b([^;']*) from '(\.[^']*)\.js';/gm);
  return [...statements].flatMap(([, names, path]) => {
    const to = posix.join(posix.dirname(from), `${path}.ts`);
    return (names.replace(/\btype\b|\bas \w+/g, '').match(/\w+|\*/g) ?? []).map((name) => ({
      from,
      to,
      name,
    }));
  });
}

const STEPS = [
  /^messages\//,
  /^call\//,
  /^(?:handlers|schemes|cookies|retry)\//,
  /^(?:build\.ts|fetch\/|retrieve\/|urllib\/|index\.ts)/,
];
/** -1 for a plain helper, which any step may use, and which may use none. */
const stepOf = (file: string) => STEPS.findIndex((step) => step.test(file));
const all = files.flatMap(importsOf);

test('messages, the call, the handlers and buildOpener each import only from the steps before', () => {
  expect(all.map(({ from }) => stepOf(from))).toEqual(expect.arrayContaining([0, 1, 2, 3]));
  expect(all.filter(({ from, to }) => stepOf(to) > stepOf(from))).toEqual([]);
});

const handlerFiles = files.filter((file) => stepOf(file) === 2);

test('a built-in handler takes from the messages and the call only what the package exports', () => {
  const exported = new Set(importsOf('index.ts').map(({ to, name }) => `${to} ${name}`));
  // Functions of their arguments alone, which touch no request and no call.
  const helpers = /^messages\/(?:url|auth)\.ts$/;
  const taken = handlerFiles.flatMap(importsOf).filter(({ to }) => [0, 1].includes(stepOf(to)));
  expect(taken.map(({ name }) => name)).toContain('Context');
  expect(taken.filter(({ to, name }) => !exported.has(`${to} ${name}`) && !helpers.test(to))).toEqual([]);
});

test('a built-in handler casts no request, response or context to another type', () => {
  expect(handlerFiles.filter((file) => /\b(?:request|response|context) as [A-Z{u]/.test(read(file)))).toEqual(
    [],
  );
});
