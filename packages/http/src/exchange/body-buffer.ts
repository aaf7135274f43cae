import type { AsyncResource } from 'node:async_hooks';
import { type ByteSource, HawserError } from '@hawser/core';

// Reading from the network pauses at this much unread body.
const HIGH_WATER = 256 * 1024;
// A tiny chunk is a view that keeps a whole network buffer alive, so it counts for more than its length.
const MIN_WEIGHT = 2048;

/** The exchange as its body's buffer sees it. */
export interface Producer {
  readonly context: AsyncResource;
  pause(): void;
  resume(): void;
  cancel(): void;
}

export function cancelled(): HawserError {
  const message = 'The response was closed before all of its body had been read.';
  return new HawserError(message, { code: 'ERR_CLOSED', phase: 'body' });
}

/** The part of a response body that has arrived and has not been read yet. */
export class BodyBuffer implements ByteSource, AsyncIterable<Uint8Array> {
  complete = false;
  readonly #producer: Producer;
  #chunks: Uint8Array[] = [];
  #next = 0;
  #weight = 0;
  #paused = false;
  #dropped = false;
  #failure: { reason: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(producer: Producer) {
    this.#producer = producer;
  }

  pull(wake: () => void): Uint8Array | null | undefined {
    const chunk = this.#chunks[this.#next];
    if (chunk === undefined) {
      if (this.#failure !== undefined) throw this.#failure.reason;
      if (this.#dropped) throw cancelled();
      if (this.complete) return null;
      this.#wake = wake;
      return undefined;
    }
    if (++this.#next === this.#chunks.length) {
      this.#chunks = [];
      this.#next = 0;
      this.#weight = 0;
      if (this.#paused) {
        this.#paused = false;
        this.#producer.resume();
      }
    }
    return chunk;
  }

  cancel(): void {
    if (this.#chunks.length > 0) this.#dropped = true;
    this.#chunks = [];
    this.#next = 0;
    this.#producer.cancel();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    let woken: (() => void) | undefined;
    const wake = (): void => woken?.();
    try {
      for (let chunk = this.pull(wake); chunk !== null; chunk = this.pull(wake)) {
        if (chunk !== undefined) yield chunk;
        else await new Promise<void>((resolve) => (woken = resolve));
      }
    } finally {
      this.cancel();
    }
  }

  add(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#weight += Math.max(chunk.length, MIN_WEIGHT);
    if (this.#weight >= HIGH_WATER && !this.#paused) {
      this.#paused = true;
      this.#producer.pause();
    }
    this.#notify();
  }

  end(): void {
    this.complete = true;
    this.#notify();
  }

  fail(reason: unknown): void {
    this.#failure = { reason };
    this.#notify();
  }

  // Deferred, so that the reader never runs inside the parser, and finds all that one read brought.
  #notify(): void {
    if (this.#wake === undefined) return;
    this.#producer.context.runInAsyncScope(defer, undefined, this.#wake);
    this.#wake = undefined;
  }
}

const defer = (wake: () => void): unknown => Promise.resolve().then(wake);
