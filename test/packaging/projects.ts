import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type RunOptions, repositoryRoot, run, scratchFolder } from '@hawser/test-utils';
import { expect } from 'vitest';

export const PACKAGES = readdirSync(join(repositoryRoot, 'packages'));

export const manifestOf = (folder: string) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

// What `npm run` tells its children about this checkout must not reach a project that stands for a user's.
const OUTSIDE = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_(package|lifecycle|config_(local_prefix|registry))|^INIT_CWD$/.test(name))
    .map((name) => [name, undefined]),
);

/** Runs a command that has to succeed, and returns what it printed. */
export async function must(cwd: string, command: string, args: string[], env?: RunOptions['env']) {
  const { code, stdout, stderr } = await run(command, args, {
    cwd,
    env: { ...OUTSIDE, ...env },
    limit: 450_000,
  });
  if (code !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${code} in ${cwd}\n${stdout}\n${stderr}`);
  return stdout;
}

/** Makes an empty project, and installs into it. */
export async function projectWith(folder: string, installArgs: string[]) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  await must(folder, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...installArgs]);
  return folder;
}

let packing: Promise<string> | undefined;

async function packAll(): Promise<string> {
  const folder = scratchFolder();
  await must(repositoryRoot, 'npm', ['pack', '--pack-destination', folder, '--workspace', 'packages']);
  return folder;
}

export async function tarballOf(name: string): Promise<string> {
  packing ??= packAll();
  const { version } = manifestOf(join(repositoryRoot, 'packages', name));
  return join(await packing, `hawser-${name}-${version}.tgz`);
}

/** The same program with `require` in place of `import`. */
export function asCommonJs(source: string) {
  const body = source
    .replace(
      /^import (\{[^}]*\}) from ('[^']+');$/gm,
      (_line, names, from) => `const ${names.replaceAll(' as ', ': ')} = require(${from});`,
    )
    .replace(/^import (?:\* as )?(\w+) from ('[^']+');$/gm, 'const $1 = require($2);');
  return `(async () => {\n${body}\n})();`;
}

/** Runs the first example of an installed package's README, as an ES module and as CommonJS. */
export async function expectExampleRuns(project: string, name: string) {
  const readme = readFileSync(join(project, 'node_modules/@hawser', name, 'README.md'), 'utf8');
  const [, example] = /^```js\n(.*?)^```/ms.exec(readme);
  writeFileSync(join(project, 'example.mjs'), example);
  writeFileSync(join(project, 'example.cjs'), asCommonJs(example));
  expect(await must(project, process.execPath, ['example.mjs'])).not.toBe('');
  // Without the flag, `require` would load the ES modules again, and not the CommonJS copy.
  expect(await must(project, process.execPath, ['--no-experimental-require-module', 'example.cjs'])).not.toBe(
    '',
  );
}
