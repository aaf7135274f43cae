// Makes a checkout ready: installs if the lockfile has changed since the last install, and builds.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const root = new URL('..', import.meta.url);

/** @param {string} path */
const changedAt = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm writes its own copy of the lockfile at the end of an install.
if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  process.stderr.write('Installing and building. This takes about a minute, once.\n');
  const install = spawnSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', {
    cwd: root,
    shell: true,
    stdio: ['ignore', process.stderr, process.stderr],
  });
  if (install.status !== 0) process.exit(install.status ?? 1);
}

await import('./build.js');
