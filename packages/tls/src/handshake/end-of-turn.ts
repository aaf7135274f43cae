import { setImmediate } from 'node:timers/promises';

let ending: Promise<void> | undefined;

/**
 * Resolves once this turn of the event loop has done its I/O. All who wait share one promise, so they go on in
 * step, and each piece of code runs for all of them while the processor has it in its cache.
 */
export function endOfTurn(): Promise<void> {
  ending ??= setImmediate().then(() => {
    ending = undefined;
  });
  return ending;
}
