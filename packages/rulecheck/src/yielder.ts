import { setImmediate } from 'node:timers/promises';

const TURN = 10;

export type YieldIfDue = () => Promise<void> | undefined;

/** For long work: await the result often, and sockets and timers get a turn every 10 ms. */
export function yielder(signal?: AbortSignal): YieldIfDue {
  let due = performance.now() + TURN;
  return () => {
    if (performance.now() < due) return undefined;
    return setImmediate().then(() => {
      signal?.throwIfAborted();
      due = performance.now() + TURN;
    });
  };
}
