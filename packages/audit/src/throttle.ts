import { ranOutOfDescriptors } from '@hawser/core/kit';

/** Limits how much work runs at once, and lowers the limit while the process is out of file descriptors. */
export class Throttle {
  readonly #most: number;
  readonly #waiting: (() => void)[] = [];
  #limit: number;
  #running = 0;
  #successes = 0;
  #cuts = 0;

  constructor(most: number) {
    this.#most = most;
    this.#limit = most;
  }

  /** Work that finds no descriptor is run again among fewer. If it finds none alone, that is its error. */
  async run<Value>(work: () => Promise<Value>): Promise<Value> {
    for (;;) {
      await new Promise<void>((start) => {
        this.#waiting.push(start);
        this.#startWaiting();
      });
      const alone = this.#limit === 1;
      const cutsBefore = this.#cuts;
      let crowded = false;
      try {
        return await work();
      } catch (error) {
        crowded = !alone && ranOutOfDescriptors(error);
        if (!crowded) throw error;
        // As TCP does with its window: halve it once for a whole burst of failures, and grow it slowly.
        if (this.#cuts === cutsBefore) this.#halve();
      } finally {
        this.#running--;
        if (!crowded) this.#grow();
        this.#startWaiting();
      }
    }
  }

  #halve(): void {
    this.#limit = Math.max(1, Math.floor(Math.min(this.#limit, this.#running) / 2));
    this.#successes = 0;
    this.#cuts++;
  }

  #grow(): void {
    if (++this.#successes < this.#limit || this.#limit === this.#most) return;
    this.#limit++;
    this.#successes = 0;
  }

  #startWaiting(): void {
    while (this.#running < this.#limit && this.#waiting.length > 0) {
      this.#running++;
      this.#waiting.shift()?.();
    }
  }
}
