import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { install } from './servers/index.js';

const folder = fileURLToPath(new URL('kerberos/', import.meta.url));

/** Compiles the kerberos package against this Node's own headers, once. It gives the folder for NODE_PATH. */
export function buildKerberos(): string {
  const modules = join(folder, 'node_modules');
  if (existsSync(join(modules, 'kerberos/build/Release/kerberos.node'))) return modules;
  install(['kerberosAddon']);
  const env = {
    ...process.env,
    npm_config_build_from_source: 'true',
    npm_config_nodedir: dirname(dirname(process.execPath)),
  };
  const args = [
    'ci',
    '--ignore-scripts=false',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    '--loglevel=error',
  ];
  const { status } = spawnSync('npm', args, { cwd: folder, env, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error(`npm ci failed in ${folder}. It needs a registry, and Node's headers.`);
  return modules;
}
