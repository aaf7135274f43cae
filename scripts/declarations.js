// Writes each entry point's types to dist/NAME.d.ts and dist/NAME.d.cts. One run of the compiler serves all
// the packages, which takes a fraction of the time of one run for each.
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';
import ts from 'typescript';
import { readPackages } from './workspaces.js';

const root = fileURLToPath(new URL('..', import.meta.url));
const packages = readPackages(root);

/** Writes one declaration file for each source file. `npm run typecheck` does the checking. */
function emitInto(outDir) {
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: (problem) => fail([problem]) };
  const overrides = { noEmit: false, noCheck: true, declaration: true, emitDeclarationOnly: true };
  const { options } = ts.getParsedCommandLineOfConfigFile(join(root, 'tsconfig.json'), overrides, host);
  const sources = packages.flatMap(({ folder, entries }) => entries.map((e) => join(folder, `src/${e}.ts`)));
  const program = ts.createProgram(sources, { ...options, outDir, rootDir: join(root, 'packages') });
  const { diagnostics } = program.emit();
  if (diagnostics.length > 0) fail(diagnostics);
}

function fail(diagnostics) {
  throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}

async function bundle({ name, folder, entries }, emitted) {
  const bundled = await rollup({
    input: Object.fromEntries(entries.map((entry) => [entry, join(emitted, name, `src/${entry}.d.ts`)])),
    // An entry point that another imports stays an import, so that their names cannot clash.
    external: (id) =>
      entries.some((entry) => id === `./${entry}.js`) || !(id.startsWith('.') || isAbsolute(id)),
    makeAbsoluteExternalsRelative: false,
    plugins: [dts()],
  });
  const { output } = await bundled.generate({
    entryFileNames: '[name].d.ts',
    chunkFileNames: 'shared-[hash].d.ts',
    minifyInternalExports: false,
  });
  const dist = join(folder, 'dist');
  mkdirSync(dist, { recursive: true });
  for (const file of readdirSync(dist)) if (/\.d\.c?ts$/.test(file)) rmSync(join(dist, file));
  for (const { fileName, code } of output) {
    writeFileSync(join(dist, fileName), code);
    writeFileSync(
      join(dist, fileName.replace(/ts$/, 'cts')),
      code.replace(/( '\.\/[\w-]+)\.js';$/gm, "$1.cjs';"),
    );
  }
}

const emitted = mkdtempSync(join(tmpdir(), 'hawser-types-'));
try {
  emitInto(emitted);
  for (const each of packages) await bundle(each, emitted);
} finally {
  rmSync(emitted, { recursive: true });
}
