import { type ByteSource, HawserError } from '@hawser/core';
import { captureContext, type Limits, printable, toHawserError } from '@hawser/core/kit';
import { BadChunk, toBuffer } from './chunk.js';
import { decode, parseCodings } from './decoding/codings.js';
import { BodyTooLargeError, bodyError } from './errors.js';
import type { BodyOptions, BodyProgress } from './options.js';
import { RawSource } from './raw-source.js';
import type { OpenSource } from './sources/source.js';

/** A source wakes its reader in an async context of its own, which may be another call's. */
function inThisContext(onProgress: (progress: BodyProgress) => void): typeof onProgress {
  const context = captureContext();
  return (progress) => context.runInAsyncScope(onProgress, undefined, progress);
}

/** The decoded chunks of a body, held to `maxBytes`. Its first failure frees the source, and is final. */
export class DecodedSource {
  ended = false;
  failure: { reason: unknown } | undefined;
  readonly #raw: RawSource;
  readonly #decoded: ByteSource;
  readonly #signal: AbortSignal | undefined;
  readonly #maxBytes: number;
  readonly #total: number | undefined;
  readonly #onProgress: BodyOptions['onProgress'];
  readonly #onEnd: BodyOptions['onEnd'];
  readonly #wake: () => void;
  #count = 0;
  #reported = 0;

  /** `wake` is called when a pull that gave nothing is worth repeating, and when a limit ends the body. */
  constructor(source: OpenSource, limits: Limits, options: BodyOptions, wake: () => void) {
    const codings = parseCodings(source.encoding);
    this.#raw = new RawSource(source, limits, options, this);
    this.#decoded = codings === undefined ? this.#raw : decode(this.#raw, codings, limits);
    this.#signal = limits.signal;
    this.#maxBytes = options.maxBytes ?? Number.POSITIVE_INFINITY;
    this.#total = source.length;
    this.#onProgress = options.onProgress && inThisContext(options.onProgress);
    this.#onEnd = options.onEnd;
    this.#wake = wake;
    if (this.expected > this.#maxBytes) this.#stop(this.#tooLarge());
  }

  get complete(): boolean {
    return this.#raw.complete;
  }

  get subject(): string {
    return this.#raw.subject;
  }

  /** How many more bytes are known to be on their way. What has arrived is counted instead. */
  get expected(): number {
    if (this.#total === undefined || this.#decoded !== this.#raw || this.#raw.complete) return 0;
    return this.#total - this.#count;
  }

  /** As `ByteSource.pull`. */
  pull(): Buffer | null | undefined {
    if (this.ended) return null;
    this.throwIfFailed();
    let chunk: Buffer | null | undefined;
    try {
      chunk = this.#next();
    } catch (error) {
      this.#stop(this.#explain(error));
    }
    // The source or onProgress may also have closed or aborted the body.
    if (chunk === undefined || chunk === null) this.throwIfFailed();
    if (chunk === null) {
      this.ended = true;
      this.#tellEnd(true);
    }
    return chunk;
  }

  throwIfFailed(): void {
    if (this.#signal?.aborted) this.#stop(this.#signal.reason);
    if (this.failure !== undefined) throw this.failure.reason;
  }

  /** `closing` says that the reader has given the body up, so that nothing has gone wrong. */
  fail(reason: unknown, closing = false): void {
    if (this.#stop(reason, closing)) this.#wake();
  }

  isAbort(reason: unknown): boolean {
    return this.#signal?.aborted === true && reason === this.#signal.reason;
  }

  #next(): Buffer | null | undefined {
    const pulled = this.#decoded.pull(this.#wake);
    if (pulled === undefined || pulled === null) {
      // A decoder can take bytes without giving any: a header, a trailer, part of a block.
      if (this.#raw.received > this.#reported) this.#report();
      return pulled;
    }
    let chunk = toBuffer(pulled);
    const room = this.#maxBytes - this.#count;
    if (chunk.length > room) {
      this.#stop(this.#tooLarge());
      if (room === 0) return undefined;
      chunk = chunk.subarray(0, room);
    }
    this.#count += chunk.length;
    this.#report();
    return chunk;
  }

  #report(): void {
    const { received } = this.#raw;
    this.#reported = received;
    try {
      this.#onProgress?.({ received, decoded: this.#count, total: this.#total });
    } catch (error) {
      this.#stop(toHawserError(error, 'body', 'onProgress threw'));
    }
  }

  /** Records the first failure and frees the source. Returns whether this was the first. */
  #stop(reason: unknown, closing = false): boolean {
    if (this.ended || this.failure !== undefined) return false;
    this.failure = { reason };
    const { complete } = this.#raw;
    this.#decoded.cancel();
    this.#tellEnd(complete, closing ? undefined : this.failure);
    return true;
  }

  #tellEnd(complete: boolean, failure?: { reason: unknown }): void {
    try {
      this.#onEnd?.(failure === undefined ? { complete } : { complete, failure: { ...failure } });
    } catch (error) {
      // The body is over, and its reader must still get what it has come to.
      process.emitWarning(toHawserError(error, 'body', 'onEnd threw'));
    }
  }

  #tooLarge(): BodyTooLargeError {
    const limit = this.#maxBytes;
    return new BodyTooLargeError(
      `The body from ${this.subject} is larger than ${limit} bytes. If that is expected, raise maxBytes.`,
      { limit },
    );
  }

  #explain(error: unknown): unknown {
    if (this.#signal?.aborted) return this.#signal.reason;
    if (error instanceof HawserError || error instanceof BadChunk) return error;
    const outer = Object(error) as { code?: unknown; message?: unknown; cause?: { code?: unknown } };
    // fetch says only "terminated", and keeps the reason in the cause.
    const { code, message } = (
      outer.code === undefined && outer.cause?.code ? outer.cause : outer
    ) as typeof outer;
    const progress = `${this.#raw.received}${this.#total === undefined ? '' : ` of ${this.#total}`} bytes`;
    return bodyError(
      typeof code === 'string' ? code : 'ERR_FAILED',
      `Reading the body from ${this.subject} failed after ${progress}: ${printable(String(message ?? error))}`,
      error,
    );
  }
}
