import { constants } from 'node:buffer';
import { HawserError } from '@hawser/core';
import type { Limits } from '@hawser/core/kit';
import { Collector } from './collector.js';
import { DecodedSource } from './decoded-source.js';
import { BodyTooLargeError, bodyError, withPartial } from './errors.js';
import type { BodyOptions } from './options.js';
import type { OpenSource } from './sources/source.js';

const DEFAULT_BUFFER_LIMIT = 256 * 1024 * 1024;

/**
 * Where a read stops: at the body's end (`whole` keeps the result for later `whole` reads), or where a
 * function says. That returns how much of `chunk` completes the read, or -1 if it needs all of it and more.
 */
export type Extent = 'whole' | 'rest' | ((chunk: Buffer, collected: number) => number);

/** Makes a read's result from its bytes. It takes the reader so that it need not be a closure. */
type Convert<T> = (bytes: Buffer, reader: Reader) => T;

export const toChunkEnd: Extent = (chunk) => chunk.length;
export const asBytes: Convert<Buffer> = (bytes) => bytes;

interface Waiter {
  extent: Extent;
  convert: Convert<unknown>;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
  next: Waiter | undefined;
}

/** Cuts a body's chunks into the pieces that are asked for, in the order in which they were asked for. */
export class Reader {
  readonly contentType: string | undefined;
  readonly signal: AbortSignal | undefined;
  closed = false;
  /** Hears of a failure even when no read is waiting. */
  onFailure: ((reason: unknown) => void) | undefined;
  readonly #source: DecodedSource;
  readonly #collector = new Collector();
  readonly #limit: number;
  /** What the last read left of its last chunk. */
  #surplus: Buffer | undefined;
  #whole: Buffer | undefined;
  #failure: { reason: unknown } | undefined;
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  /** Guards against calls from inside a pull, which runs the source's code and onProgress. */
  #busy = false;

  constructor(source: OpenSource, limits: Limits, options: BodyOptions) {
    this.contentType = source.type;
    this.signal = limits.signal;
    this.#limit = options.maxBytes === undefined ? DEFAULT_BUFFER_LIMIT : constants.MAX_LENGTH;
    this.#source = new DecodedSource(source, limits, options, () => this.#interrupt());
  }

  get subject(): string {
    return this.#source.subject;
  }

  get state(): 'reading' | 'arrived' | 'arriving' {
    if (this.#first !== undefined) return 'reading';
    return this.#source.complete ? 'arrived' : 'arriving';
  }

  read<T>(extent: Extent, convert: Convert<T>): Promise<T> {
    const isNext = this.#first === undefined && !this.#busy;
    if (isNext) {
      try {
        const bytes = this.#attempt(extent);
        if (bytes !== undefined) return Promise.resolve(convert(bytes, this));
      } catch (error) {
        return Promise.reject(error);
      }
    }
    return new Promise<T>((resolve, reject) => {
      // A read that was asked for during the attempt above is already in the queue, and goes after this one.
      const waiter: Waiter = { extent, convert, resolve, reject, next: isNext ? this.#first : undefined };
      if (isNext || this.#last === undefined) this.#first = waiter;
      else this.#last.next = waiter;
      if (waiter.next === undefined) this.#last = waiter;
    });
  }

  fail(reason: unknown): void {
    this.#source.fail(reason);
  }

  close(): void {
    if (this.closed || this.#source.ended) return;
    this.closed = true;
    this.#surplus = undefined;
    this.#source.fail(
      bodyError('ERR_BODY_CLOSED', 'The body was closed before it had been read to its end.'),
      true,
    );
  }

  /** Serves the waiting reads, as soon as no pull is under way. */
  #interrupt(): void {
    if (this.#busy) queueMicrotask(() => this.#interrupt());
    else this.#serve();
  }

  #serve(): void {
    for (let waiter = this.#first; waiter !== undefined; waiter = this.#first) {
      try {
        const bytes = this.#attempt(waiter.extent);
        if (bytes === undefined) return;
        waiter.resolve(waiter.convert(bytes, this));
      } catch (error) {
        waiter.reject(error);
      }
      this.#first = waiter.next;
    }
    this.#last = undefined;
    const { failure } = this.#source;
    if (failure !== undefined && this.onFailure !== undefined) this.onFailure(this.#settle(failure.reason));
  }

  /** The bytes of a read, or `undefined` if it has to wait for more. */
  #attempt(extent: Extent): Buffer | undefined {
    if (extent === 'whole' && this.#whole !== undefined) return this.#whole;
    const queued = this.#first !== undefined;
    this.#busy = true;
    try {
      const bytes = this.#collect(extent);
      if (extent === 'whole') this.#whole = bytes;
      return bytes;
    } catch (error) {
      this.#source.fail(error);
      throw this.#settle(error);
    } finally {
      this.#busy = false;
      // onProgress has asked for a read, and nothing else would start it.
      if (!queued && this.#first !== undefined) queueMicrotask(() => this.#serve());
    }
  }

  #collect(extent: Extent): Buffer | undefined {
    const collector = this.#collector;
    const toEnd = typeof extent === 'string';
    for (;;) {
      if (toEnd && this.#source.expected > this.#limit) this.#overflow();
      const chunk = this.#nextChunk();
      if (chunk === undefined) return undefined;
      if (chunk === null) return collector.take();
      const end = toEnd ? -1 : extent(chunk, collector.length);
      const isCut = end >= 0 && end < chunk.length;
      const piece = isCut ? chunk.subarray(0, end) : chunk;
      // A lone chunk that is handed straight on is not being buffered.
      if (collector.length + piece.length > this.#limit && (end < 0 || collector.length > 0)) {
        collector.add(piece.subarray(0, this.#limit - collector.length));
        this.#overflow();
      }
      collector.add(piece);
      if (isCut) this.#surplus = chunk.subarray(end);
      if (end >= 0) return collector.take();
    }
  }

  #nextChunk(): Buffer | null | undefined {
    const surplus = this.#surplus;
    if (surplus === undefined) return this.#source.pull();
    // All that fits under maxBytes is delivered before that failure. Any other takes effect at once.
    if (!(this.#source.failure?.reason instanceof BodyTooLargeError)) this.#source.throwIfFailed();
    this.#surplus = undefined;
    return surplus;
  }

  #overflow(): never {
    this.#source.throwIfFailed();
    const limit = this.#limit;
    const remedy = limit === DEFAULT_BUFFER_LIMIT ? 'Stream it, or set maxBytes' : 'Stream it';
    throw new BodyTooLargeError(
      `The body from ${this.subject} needs more than the ${limit} bytes that one read may buffer. ${remedy}.`,
      { limit },
    );
  }

  /** Fixes what this and every later read rejects with. */
  #settle(reason: unknown): unknown {
    if (this.#failure === undefined) {
      if (this.#surplus !== undefined) this.#collector.add(this.#surplus);
      this.#surplus = undefined;
      const partial = this.#collector.take();
      const isOurs = reason instanceof HawserError && !this.#source.isAbort(reason);
      this.#failure = { reason: isOurs ? withPartial(reason, partial) : reason };
    }
    return this.#failure.reason;
  }
}
