import { setTimeout } from 'node:timers/promises';
import { closeLater } from './cleanup.js';

export interface HeldClock {
  /** Lets this much time go by, waits for it, and holds the clock again. */
  pass(ms: number): Promise<void>;
  /** Has the clock catch up and run on. The end of the test does so too. */
  release(): void;
}

/**
 * Stops `performance.now()`, and with it Hawser's deadlines and idle timers in this process. However busy the
 * machine is, a call then gets as far as the test wants before its time runs out. `setTimeout` is not held.
 */
export function holdClock(): HeldClock {
  const real = performance.now.bind(performance);
  let limit = real();
  // It never runs ahead of the real clock, so it does not go back when it is released.
  performance.now = () => Math.min(real(), limit);
  const release = (): void => void Reflect.deleteProperty(performance, 'now');
  closeLater(release);
  return {
    release,
    pass(ms) {
      limit += ms;
      return setTimeout(ms + 1);
    },
  };
}
