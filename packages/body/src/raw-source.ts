import { performance } from 'node:perf_hooks';
import type { ByteSource } from '@hawser/core';
import { type Limits, Pacer, printable, throwIfEnded, type Watch, watch } from '@hawser/core/kit';
import { bodyError } from './errors.js';
import type { BodyOptions } from './options.js';
import type { OpenSource } from './sources/source.js';
import { StallTimer } from './stall-timer.js';

// A source that is always ready would starve timers and signals, so the event loop gets a turn
// once this many pulls and this many milliseconds have both gone by.
const TURN_PULLS = 16;
const TURN_MS = 10;

/** The source's bytes before decoding: counted, and held to the limits on time. It gives no empty chunk. */
export class RawSource implements ByteSource {
  readonly phase = 'body';
  received = 0;
  /** Whether it has given its last byte, and none is missing. */
  ended = false;
  readonly #source: ByteSource;
  readonly #limits: Limits;
  readonly #subject: string | undefined;
  readonly #required: number;
  readonly #owner: { fail(reason: unknown): void };
  readonly #watch: Watch | undefined;
  readonly #stallTimer: StallTimer | undefined;
  readonly #pacer: Pacer | undefined;
  /** The rest of a chunk that was more than `maxRate` allows at once. */
  #held: Uint8Array | undefined;
  #pulls = 0;
  #turnStart = 0;

  constructor(
    source: OpenSource,
    limits: Limits,
    options: BodyOptions,
    owner: { fail(reason: unknown): void },
  ) {
    this.#source = source.bytes;
    this.#limits = limits;
    this.#subject = options.subject;
    this.#required = source.framed ? 0 : (source.length ?? 0);
    this.#owner = owner;
    if (Number.isFinite(options.maxRate)) this.#pacer = new Pacer(options.maxRate as number);
    if (this.complete) return;
    if (limits.deadline !== undefined || limits.signal !== undefined) {
      this.#watch = watch(limits, this);
      this.#watch.keepAlive(false);
    }
    if (options.idleTimeout !== undefined || options.minRate !== undefined) {
      this.#stallTimer = new StallTimer(options, this);
    }
  }

  get complete(): boolean {
    return this.#pacer === undefined && this.#source.complete;
  }

  get subject(): string {
    return printable(this.#subject ?? 'the source');
  }

  pull(wake: () => void): Uint8Array | null | undefined {
    for (;;) {
      if (!this.complete && !this.#mayPull(wake)) return undefined;
      if (this.#pacer?.holds(wake)) return undefined;
      const chunk = this.#pacer === undefined ? this.#source.pull(wake) : this.#pullStep(this.#pacer, wake);
      if (chunk === null) return this.#end();
      if (chunk !== undefined && chunk.length > 0) {
        this.received += chunk.length;
        this.#watch?.keepAlive(false);
        this.#stallTimer?.arrived(chunk.length);
        return chunk;
      }
      this.#watch?.keepAlive(true);
      this.#stallTimer?.waiting();
      if (chunk === undefined) return undefined;
    }
  }

  /** An empty pull starts the stall clock. This stops it, for a puller that still has bytes of its own to work on. */
  stopWaiting(): void {
    this.#watch?.keepAlive(false);
    this.#stallTimer?.arrived(0);
  }

  /** A limit has run out. Time is no reason to throw away a body that has arrived. */
  fail(reason: unknown): void {
    if (!this.complete || this.#limits.signal?.aborted) this.#owner.fail(reason);
  }

  cancel(): void {
    this.#stopTimers();
    try {
      this.#source.cancel();
    } catch {
      // The reason for cancelling is the first cause, and a timer that calls this could not handle another.
    }
  }

  #pullStep(pacer: Pacer, wake: () => void): Uint8Array | null | undefined {
    const chunk = this.#held ?? this.#source.pull(wake);
    if (!chunk) return chunk;
    this.#held = chunk.length > pacer.step ? chunk.subarray(pacer.step) : undefined;
    pacer.passed(Math.min(chunk.length, pacer.step));
    return chunk.subarray(0, pacer.step);
  }

  #mayPull(wake: () => void): boolean {
    const now = performance.now();
    const { deadline } = this.#limits;
    if (deadline !== undefined && now >= deadline.expiresAt) throwIfEnded(this.#limits, 'body', this.subject);
    if (this.#pulls++ === 0) this.#turnStart = now;
    if (this.#pulls < TURN_PULLS || now - this.#turnStart < TURN_MS) return true;
    this.#pulls = 0;
    setImmediate(wake);
    return false;
  }

  #end(): null {
    this.#stopTimers();
    this.ended = this.received >= this.#required;
    if (this.ended) return null;
    throw bodyError(
      'ERR_STREAM_PREMATURE_CLOSE',
      `The body from ${this.subject} was cut off after ${this.received} of its ${this.#required} bytes.`,
    );
  }

  #stopTimers(): void {
    this.#watch?.stop();
    this.#stallTimer?.stop();
    this.#pacer?.stop();
  }
}
