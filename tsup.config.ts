import { readFileSync } from 'node:fs';
import { defineConfig } from 'tsup';
import { writeCommonJs } from './scripts/commonjs.js';
import { HAS_KIT, throughKits, writeIndex } from './scripts/kits.js';
import { entryNames } from './scripts/workspaces.js';

// Shared by every workspace; paths are relative to the one being built. scripts/declarations.js writes the types.
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = entryNames(manifest);
const hasKit = entries.includes('kit');

/** esbuild calls a class that refers to itself `_Name`, which users would see in logs and in `constructor.name`. */
function withClassNames(code: string): string {
  const names = [...code.matchAll(/^var (\w+) = class _\1\b/gm)].map(([, name]) => name);
  return names.length === 0 ? code : code.replace(new RegExp(`\\b_(${names.join('|')})\\b`, 'g'), '$1');
}

export default defineConfig({
  entry: (hasKit ? ['kit'] : entries).map((name) => `src/${name}.ts`),
  format: 'esm',
  // A package's `#name` loaders stay CommonJS files of their own.
  external: [/^#/],
  // The plugin keeps these external, under another name.
  noExternal: [HAS_KIT],
  esbuildPlugins: [throughKits],
  plugins: [{ name: 'class-names', renderChunk: (code) => ({ code: withClassNames(code) }) }],
  target: 'node20',
  clean: ['!*.d.ts', '!*.d.cts'],
  removeNodeProtocol: false,
  async onSuccess() {
    if (hasKit) await writeIndex();
    if (!manifest.private) await writeCommonJs('dist');
  },
});
