import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { closeLater } from './cleanup.js';

/** The checkout's root, with a trailing slash. */
export const repositoryRoot: string = fileURLToPath(new URL('../../', import.meta.url));

export interface RunOptions {
  cwd?: string;
  /** Added to this process's environment; `undefined` removes a variable. */
  env?: NodeJS.ProcessEnv;
  input?: string | Uint8Array;
  /** It is killed after this many ms (15 s by default, and 90 s under Wine), and `code` is then null. */
  limit?: number;
}

export interface RunResult {
  code: number | null;
  stdout: string;
  stderr: string;
  /** Standard output, undecoded. */
  bytes: Buffer;
}

export async function run(command: string, args: string[], options: RunOptions = {}): Promise<RunResult> {
  const child = spawn(command, args, {
    cwd: options.cwd ?? repositoryRoot,
    env: { ...process.env, ...options.env },
    timeout: options.limit ?? (process.env.HAWSER_TEST_WINE ? 90_000 : 15_000),
    killSignal: 'SIGKILL',
  });
  child.stdin.on('error', () => {}).end(options.input);
  const [out, err, [code]] = await Promise.all([
    child.stdout.toArray(),
    child.stderr.toArray(),
    once(child, 'close'),
  ]);
  const bytes = Buffer.concat(out);
  return { code, stdout: bytes.toString(), stderr: Buffer.concat(err).toString(), bytes };
}

/** Runs an ES module in a new process, in which `@hawser/*` are the built packages. */
export function runModule(source: string, options?: RunOptions): Promise<RunResult> {
  return run(process.execPath, ['--input-type=module', '--eval', source], options);
}

/** An empty folder that is removed after the test. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'hawser-'));
  // Windows keeps a folder until the files in it have closed.
  closeLater(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}
