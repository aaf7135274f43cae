// Other people's npm packages. They have a folder and a lockfile of their own, so that the root install stays small.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A program in this folder can import the packages. */
export const softwareFolder = fileURLToPath(new URL('software/', import.meta.url));

/** Installs what the lockfile names, unless that has been done. */
export function installSoftware(): void {
  const wanted = readFileSync(join(softwareFolder, 'package-lock.json'), 'utf8');
  const stamp = join(softwareFolder, 'node_modules', '.installed-lock.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline', '--loglevel=error'];
  const { status } = spawnSync('npm', args, { cwd: softwareFolder, stdio: ['ignore', 2, 2] });
  if (status !== 0)
    throw new Error(`npm ci failed in ${softwareFolder}. It needs a registry to install from.`);
  writeFileSync(stamp, wanted);
}

/** Loads one of the packages. The global set-up has installed them. */
export const requireSoftware = createRequire(softwareFolder);
