// Writes the root package's entry points: `hawser/dns` is `@hawser/dns`, from either module system.
import { readFileSync, writeFileSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const TARGETS = { index: '@hawser/opener', register: '@hawser/global/register' };

for (const entry of Object.values(JSON.parse(readFileSync(new URL('package.json', root), 'utf8')).exports)) {
  const name = /^\.\/entries\/(\w+)\.js$/.exec(entry.default)?.[1];
  if (name === undefined) continue;
  const target = TARGETS[name] ?? `@hawser/${name}`;
  const write = (extension, text) => writeFileSync(new URL(`entries/${name}.${extension}`, root), text);
  for (const extension of ['js', 'd.ts', 'd.cts']) write(extension, `export * from '${target}';\n`);
  write('cjs', `module.exports = require('${target}');\n`);
}
