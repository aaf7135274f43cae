import type { spawn as nodeSpawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { systemReason } from '@hawser/core/kit';
import { Failure } from '../failure.js';

// On Windows, npm and most other commands are .cmd files, which Node's own spawn does not start.
const spawn: typeof nodeSpawn = createRequire(import.meta.url)('cross-spawn');

const isWindows = process.platform === 'win32';
const SIGNALS: NodeJS.Signals[] = isWindows
  ? ['SIGINT', 'SIGBREAK']
  : ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGUSR2'];

/** As in a shell: 127 for a command that is not there, and 126 for one that cannot be run. */
function notStarted(program: string, error: NodeJS.ErrnoException): Failure {
  if (error.code === 'ENOENT')
    return new Failure(127, `Could not find the command "${program}". Check its name, and PATH.`);
  return new Failure(126, `Could not run "${program}": ${systemReason(error)}.`);
}

/** Runs a program on this process's streams, and passes signals on. Gives its exit code, or 128 + the signal that ended it. */
export async function runChild(program: string, args: string[], env: NodeJS.ProcessEnv): Promise<number> {
  let child: ReturnType<typeof spawn> | undefined;
  // A Windows console tells the child itself, and `kill` there would give it no time to clean up.
  const passOn = (signal: NodeJS.Signals): void => void (isWindows || child?.kill(signal));
  for (const signal of SIGNALS) process.on(signal, passOn);
  try {
    return await new Promise<number>((resolve, reject) => {
      child = spawn(program, args, { stdio: 'inherit', env });
      child.on('error', reject);
      child.on('exit', (code, signal) =>
        resolve(signal === null ? (code as number) : 128 + constants.signals[signal]),
      );
    });
  } catch (error) {
    throw notStarted(program, error as Error);
  } finally {
    for (const signal of SIGNALS) process.off(signal, passOn);
  }
}
