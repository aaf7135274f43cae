import { performance } from 'node:perf_hooks';

// Bytes pass in about this many steps a second, and a pause earns no more than one step.
const STEPS_PER_SECOND = 20;

/** Holds a flow of bytes to a rate. It has a timer only while somebody waits. */
export class Pacer {
  /** The most bytes that should pass at once. */
  readonly step: number;
  readonly #rate: number;
  /** When the bytes so far will have been paid for. */
  #freeAt = 0;
  #timer: NodeJS.Timeout | undefined;

  /** `rate` is in bytes a second. */
  constructor(rate: number) {
    this.#rate = rate;
    this.step = Math.ceil(rate / STEPS_PER_SECOND);
  }

  /** Counts bytes that have passed. */
  passed(bytes: number): void {
    const from = Math.max(this.#freeAt, performance.now() - 1000 / STEPS_PER_SECOND);
    this.#freeAt = from + (bytes * 1000) / this.#rate;
  }

  /** Whether the next bytes must wait. If so, `wake` is called when they may pass. */
  holds(wake: () => void): boolean {
    const left = this.#freeAt - performance.now();
    this.stop();
    if (left > 0) this.#timer = setTimeout(wake, Math.ceil(left));
    return left > 0;
  }

  /** Forgets whoever waits. */
  stop(): void {
    clearTimeout(this.#timer);
  }
}
