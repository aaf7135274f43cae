// Node takes about a millisecond to find and load each file. Built in the usual way, a package that has a kit would be
// three files: its two entry points, and the code that they share. So kit.js gets all the code and all the names,
// index.js only passes the public ones on, and the other packages take both kinds from kit.js.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { readPackages } from './workspaces.js';

const withKits = readPackages(fileURLToPath(new URL('..', import.meta.url)))
  .filter(({ entries }) => entries.includes('kit'))
  .map(({ name }) => name);

/** Matches the main entry point of each package that has a kit. */
export const HAS_KIT = new RegExp(`^@hawser/(?:${withKits.join('|')})$`);

/** An esbuild plugin. */
export const throughKits = {
  name: 'through-kits',
  setup(plugin) {
    plugin.onResolve({ filter: HAS_KIT }, ({ kind, path }) => ({
      external: true,
      path: kind === 'import-statement' ? `${path}/kit` : path,
    }));
    plugin.onLoad({ filter: /[\\/]src[\\/]kit\.ts$/ }, ({ path }) => ({
      contents: `${readFileSync(path, 'utf8')}export * from './index.js';\n`,
      loader: 'ts',
    }));
  },
};

/** Writes dist/index.js for the package in the working folder, which has a kit. */
export async function writeIndex() {
  const { metafile } = await build({
    entryPoints: ['src/index.ts'],
    bundle: true,
    external: ['#*', '@hawser/*'],
    packages: 'external',
    format: 'esm',
    write: false,
    metafile: true,
  });
  const [{ exports }] = Object.values(metafile.outputs);
  writeFileSync('dist/index.js', `export {\n  ${exports.join(',\n  ')}\n} from "./kit.js";\n`);
}
