// Rules for the source that Biome and the compiler do not hold.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { repositoryRoot } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';

/** One circle for each import that closes one, as the list of its files. */
function circlesIn(imports: Map<string, string[]>) {
  const circles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) {
      for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
      done.add(file);
    }
  };
  for (const file of imports.keys()) visit(file, []);
  return circles;
}

/** Every relative import: of values and of types, static and on first use. */
function importsOf(file: string, text: string) {
  const found = text.matchAll(/(?:\bfrom |^import |\bimport\()\s*'(\.[^']*)\.js'/gm);
  return [...found].map(([, path]) => join(dirname(file), `${path}.ts`));
}

test('a circle is found, also one that a type closes', () => {
  const files = { 'a.ts': "import { b } from './b.js';", 'b.ts': "import type { A } from './a.js';" };
  const imports = Object.entries(files).map(([file, text]) => [file, importsOf(file, text)]);
  expect(circlesIn(new Map(imports))).toEqual(['a.ts > b.ts > a.ts']);
});

describe.each(readdirSync(join(repositoryRoot, 'packages')))('the source of @hawser/%s', (name) => {
  const src = join(repositoryRoot, 'packages', name, 'src');
  const files = readdirSync(src, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [file, readFileSync(join(src, file), 'utf8')]);

  test('has no import circle', () => {
    expect(circlesIn(new Map(files.map(([file, text]) => [file, importsOf(file, text)])))).toEqual([]);
  });

  test('reaches into no other package', () => {
    const outside = files.flatMap(([file, text]) =>
      importsOf(file, text).filter((to) => to.startsWith('..')),
    );
    expect(outside.map((file) => relative(repositoryRoot, join(src, file)))).toEqual([]);
  });

  test('writes private members as #name', () => {
    const others = files.filter(([, text]) => /(^\s*|constructor\()private (?!constructor)/m.test(text));
    expect(others.map(([file]) => file)).toEqual([]);
  });
});
