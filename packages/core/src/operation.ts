// Node's own, so that an immediate cannot be lost when a program's fake timers are taken away.
import { setImmediate } from 'node:timers';
import { type Limits, throwIfEnded } from './limits.js';
import type { Phase } from './seams.js';
import { watch } from './watch.js';

/**
 * A promise for callback-style work that ends with its limits. `start` begins the work and returns a
 * clean-up function, which runs exactly once, before the caller resumes, however the work ends.
 * If the limits have ended already, `start` is not called.
 */
export function operation<T>(
  limits: Limits,
  phase: Phase,
  subject: string,
  start: (resolve: (value: T) => void, reject: (reason: unknown) => void) => (failed: boolean) => void,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    throwIfEnded(limits, phase, subject);
    let failed: boolean | undefined;
    let cleanUp: ((failed: boolean) => void) | undefined;
    const settle = (isFailure: boolean, outcome: unknown): void => {
      if (failed !== undefined) return;
      failed = isFailure;
      watching.stop();
      if (isFailure) reject(outcome);
      else resolve(outcome as T);
      cleanUp?.(isFailure);
    };
    const fail = (reason: unknown): void => settle(true, reason);
    const watching = watch(limits, { phase, subject, fail });
    try {
      const returned = start((value) => settle(false, value), fail);
      if (failed === undefined) cleanUp = returned;
      else returned(failed);
    } catch (error) {
      fail(error);
    }
  });
}

// Abandoned calls wait here, to be rejected innermost first.
let abandoned: { order: number; reject: () => void }[] = [];
let started = 0;

/**
 * Holds a call into other code (a caller's resolver, dialer or hook) to the limits that it is given.
 * Code that obeys them fails first, with its own phase; code that does not is abandoned, and what it
 * delivers late goes to `discard`. If the limits have ended already, `call` is still made, so that the
 * error names the first phase that could not run.
 */
export function within<T>(
  limits: Limits,
  phase: Phase,
  subject: string,
  call: () => T | PromiseLike<T>,
  discard?: (late: T) => void,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const order = started++;
    const pending = Promise.resolve(call());
    let ended = false;
    const watching = watch(limits, {
      phase,
      subject,
      fail(reason) {
        ended = true;
        if (abandoned.push({ order, reject: () => reject(reason) }) === 1) setImmediate(rejectAbandoned);
      },
    });
    pending.then(
      (value) => {
        watching.stop();
        if (ended) discard?.(value);
        else resolve(value);
      },
      (error: unknown) => {
        watching.stop();
        // Other code answers an abort with an error of its own making, as Node's AbortError is.
        reject(limits.signal?.aborted ? limits.signal.reason : error);
      },
    );
  });
}

// A call nested in another started later. Each gets an immediate of its own, because promise reactions
// run between immediates: that lets an inner error, with the more exact phase, climb to the top first.
function rejectAbandoned(): void {
  const calls = abandoned.sort((a, b) => b.order - a.order);
  abandoned = [];
  for (const { reject } of calls) setImmediate(reject);
}
