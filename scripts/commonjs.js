// Node loads the ES modules for `require` too (the `module-sync` condition). The CommonJS copy is for
// loaders that cannot, such as Jest's. It is made file by file, so both have the same modules.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const keepImports = {
  name: 'keep-imports',
  setup(plugin) {
    plugin.onResolve({ filter: /./ }, ({ kind, path }) =>
      kind === 'entry-point' ? undefined : { external: true, path: path.replace(/^(\.\/.*)\.js$/, '$1.cjs') },
    );
  },
};

/** Writes NAME.cjs beside each NAME.js in `folder`. */
export async function writeCommonJs(folder) {
  const files = readdirSync(folder).filter((file) => file.endsWith('.js'));
  await build({
    entryPoints: files.map((file) => join(folder, file)),
    outdir: folder,
    outExtension: { '.js': '.cjs' },
    bundle: true,
    plugins: [keepImports],
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    // Jest cannot run import() without a flag.
    supported: { 'dynamic-import': false },
    // createRequire, the one user of this, takes a path as well as a URL.
    define: { 'import.meta.url': '__filename' },
    logLevel: 'warning',
  });
}
