import { constants } from 'node:os';
import { Scope } from '@hawser/core/kit';

const isWindows = process.platform === 'win32';
const SIGNALS = ['SIGINT', isWindows ? 'SIGBREAK' : 'SIGTERM', 'SIGHUP'] as const;

/**
 * Runs `work` in a scope that a signal ends. Once `work` has tidied up, the signal is raised again, so that a
 * shell sees how the run ended. A second signal does not wait for that.
 */
export async function untilInterrupted(work: (scope: Scope) => Promise<void>): Promise<void> {
  const scope = new Scope();
  let caught: NodeJS.Signals | undefined;
  const release = (): void => {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  function interrupt(signal: NodeJS.Signals): void {
    caught = signal;
    release();
    scope.end(new Error(`The run was interrupted by ${signal}.`));
  }
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    await work(scope);
  } finally {
    release();
    scope.end();
    // A program that calls `main` may have its own listener, which has heard the signal already.
    if (caught !== undefined && process.listenerCount(caught) === 0) {
      // Windows has no death by a signal: `kill` would give 1, which reads as a verdict on the certificates.
      if (isWindows) process.exit(128 + constants.signals[caught]);
      process.kill(process.pid, caught);
    }
  }
}
