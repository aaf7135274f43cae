import { readFileSync } from 'node:fs';
import { defineConfig } from 'tsup';
import { writeCommonJs } from './scripts/commonjs.js';
import { entryNames } from './scripts/workspaces.js';

// Shared by every workspace; paths are relative to the one being built. scripts/declarations.js writes the types.
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

export default defineConfig({
  entry: entryNames(manifest).map((name) => `src/${name}.ts`),
  format: 'esm',
  // A package's `#name` loaders stay CommonJS files of their own.
  external: [/^#/],
  target: 'node20',
  clean: ['!*.d.ts', '!*.d.cts'],
  removeNodeProtocol: false,
  onSuccess: manifest.private ? undefined : () => writeCommonJs('dist'),
});
