// The launchers, for a plain Node script. Node 20 cannot run TypeScript, so they are compiled first.
import { mkdtempSync, rmSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'tsup';

/** @returns {Promise<typeof import('./servers/index.js')>} */
export async function loadServers() {
  const outDir = mkdtempSync(fileURLToPath(new URL('../node_modules/.hawser-servers-', import.meta.url)));
  try {
    await build({
      entry: { servers: fileURLToPath(new URL('servers/index.ts', import.meta.url)) },
      format: 'esm',
      target: 'node20',
      outDir,
      outExtension: () => ({ js: '.mjs' }),
      config: false,
      silent: true,
    });
    return await import(pathToFileURL(`${outDir}/servers.mjs`).href);
  } finally {
    rmSync(outDir, { recursive: true });
  }
}
