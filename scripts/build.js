// Builds every workspace. All output goes to stderr, so that `npm start -- URL` and `npm pack --json`
// keep stdout to themselves.
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import './entries.js';

const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
const { status, stdout, stderr } = spawnSync(
  process.execPath,
  [turbo, 'run', 'build', 'build:types', '--output-logs=errors-only'],
  {
    cwd: new URL('..', import.meta.url),
    env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1' },
    encoding: 'utf8',
  },
);
if (status !== 0) process.stderr.write(`${stdout}${stderr}`);
process.exitCode = status ?? 1;
