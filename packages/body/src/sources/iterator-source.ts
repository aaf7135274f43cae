import type { ByteSource } from '@hawser/core';
import { toBuffer } from '../chunk.js';

interface Steps {
  next(): Promise<{ done?: boolean; value?: unknown }>;
  return?(value?: unknown): unknown;
}

/** Asks an async iterator for one chunk at a time, and never ahead of its reader. */
export class IteratorSource implements ByteSource {
  complete = false;
  readonly #steps: Steps;
  #state: 'idle' | 'asking' | 'over' = 'idle';
  #chunk: Buffer | undefined;
  #failure: { error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(steps: Steps) {
    this.#steps = steps;
  }

  pull(wake: () => void): Uint8Array | null | undefined {
    const chunk = this.#chunk;
    this.#chunk = undefined;
    if (chunk !== undefined) return chunk;
    if (this.#failure !== undefined) throw this.#failure.error;
    if (this.#state === 'over') return null;
    this.#wake = wake;
    if (this.#state === 'idle') {
      this.#state = 'asking';
      Promise.resolve(this.#steps.next()).then(this.#receive, this.#fail);
    }
    return undefined;
  }

  cancel(): void {
    if (this.#state === 'over') return;
    this.#state = 'over';
    // Not awaited: a generator that is stuck in an `await` does not return until that settles.
    new Promise((resolve) => resolve(this.#steps.return?.())).catch(() => {});
  }

  readonly #receive = (step: { done?: boolean; value?: unknown }): void => {
    if (this.#state === 'over') return;
    try {
      this.complete = Boolean(step.done);
      if (!this.complete) this.#chunk = toBuffer(step.value);
      this.#state = this.complete ? 'over' : 'idle';
    } catch (error) {
      this.#failure = { error };
    }
    this.#wake?.();
  };

  readonly #fail = (error: unknown): void => {
    if (this.#state === 'over') return;
    this.#state = 'over';
    this.#failure = { error };
    this.#wake?.();
  };
}
