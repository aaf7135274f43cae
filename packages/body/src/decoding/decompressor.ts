import type { Transform } from 'node:stream';
import type * as Zlib from 'node:zlib';
import type { HawserError } from '@hawser/core';
import { type Limits, throwIfEnded } from '@hawser/core/kit';
import { bodyError } from '../errors.js';
import type { RawSource } from '../raw-source.js';
import type { Input } from './input.js';

const CHUNK = 64 * 1024;
// A body that has arrived stays readable after its deadline, but a bomb must not run on. So only this
// much more is decoded, in steps that each count as at least MIN_STEP: a step has a cost even if it is empty.
const LATE_BYTES = 16 * 1024 * 1024;
const MIN_STEP = 16 * 1024;
// How much is read past the end of the compressed data, to let the source finish and be reused.
const MAX_PADDING = 64 * 1024;

type Coding = 'gzip' | 'deflate' | 'br' | 'zstd';
type Engine = Transform & Zlib.Zlib;

export function zlib(): typeof Zlib {
  return process.getBuiltinModule('node:zlib');
}

function createEngine(coding: Coding): Engine {
  const options = { chunkSize: CHUNK };
  if (coding === 'br') return zlib().createBrotliDecompress(options);
  if (coding !== 'zstd') return zlib().createInflateRaw(options);
  return (zlib() as unknown as { createZstdDecompress(options: object): Engine }).createZstdDecompress(
    options,
  );
}

/** Runs node:zlib's engines for one body, within its limits. */
export class Decompressor {
  readonly #limits: Limits;
  readonly #raw: RawSource;
  readonly #engines = new Set<Engine>();
  #lateBytes = 0;
  #cancelled = false;
  #hasUnreadPadding = false;

  constructor(limits: Limits, raw: RawSource) {
    this.#limits = limits;
    this.#raw = raw;
  }

  get subject(): string {
    return this.#raw.subject;
  }

  /** Decodes one compressed stream, no faster than it is read, and leaves what follows it in `input`. */
  async *run(coding: Coding, input: Input): AsyncGenerator<Buffer> {
    this.step(0);
    const engine = createEngine(coding);
    this.#engines.add(engine);
    let resume: (() => void) | undefined;
    let writing = false;
    const wake = (): void => resume?.();
    const written = (): void => {
      writing = false;
      wake();
    };
    engine.on('readable', wake).on('end', wake).on('error', wake);
    try {
      for (;;) {
        const chunk = await input.next(4 * CHUNK);
        this.step(0);
        const before = engine.bytesWritten;
        writing = true;
        if (chunk === undefined) engine.end();
        else engine.write(chunk, written);
        for (;;) {
          const output: Buffer | null = engine.read();
          if (output !== null) {
            this.step(output.length);
            yield output;
          } else if (engine.errored) throw this.#engineError(coding, engine.errored);
          else if (!writing || engine.readableEnded) break;
          else {
            await new Promise<void>((resolve) => {
              resume = resolve;
            });
          }
        }
        if (chunk === undefined) return;
        // An engine shows that its stream is over only by leaving input unused.
        const unused = chunk.subarray(engine.bytesWritten - before);
        input.unread(unused);
        if (unused.length > 0) return;
      }
    } finally {
      this.#engines.delete(engine);
      engine.destroy();
    }
  }

  /**
   * For a format with no magic number and no checksum. Plain text can begin with a valid stream of it, so
   * what follows is evidence of a wrong label. Like curl for bare deflate, this allows four stray bytes.
   */
  async *runUnchecked(coding: Coding, input: Input): AsyncGenerator<Buffer> {
    let allowed = 0;
    for await (const chunk of this.run(coding, input)) {
      allowed = 4;
      yield chunk;
    }
    if ((await input.skip(allowed + 1)) > allowed) throw this.corrupt(coding, 'other data follows its end');
  }

  /** A field of a header, which must be there in full. */
  async field(coding: Coding, input: Input, size: number): Promise<Buffer> {
    const bytes = await input.take(size);
    if (bytes.length < size) throw this.cutOff(coding);
    return bytes;
  }

  async skipPadding(input: Input): Promise<void> {
    if ((await input.skip(MAX_PADDING)) === MAX_PADDING) this.#hasUnreadPadding = true;
  }

  /** Accounts for a piece of work, and throws if there should be no more. */
  step(bytes: number): void {
    if (this.#cancelled) throw new Error('Decoding was cancelled.');
    if (this.#limits.deadline?.remaining() === 0) this.#lateBytes += Math.max(bytes, MIN_STEP);
    if (this.#lateBytes > LATE_BYTES || this.#limits.signal?.aborted)
      throwIfEnded(this.#limits, 'body', this.subject);
  }

  /** Called after the last decoded byte. It closes a source whose padding was too long to read to its end. */
  finish(): void {
    if (!this.#hasUnreadPadding) return;
    this.cancel();
    this.#raw.cancel();
  }

  cancel(): void {
    this.#cancelled = true;
    for (const engine of this.#engines) engine.destroy();
  }

  cutOff(coding: Coding, cause?: unknown): HawserError {
    return bodyError(
      'Z_BUF_ERROR',
      `The body from ${this.subject} was cut off inside its ${coding} data.`,
      cause,
    );
  }

  corrupt(coding: Coding, reason: string, cause?: unknown): HawserError {
    return bodyError(
      'Z_DATA_ERROR',
      `The body from ${this.subject} is not valid ${coding}: ${reason}. If it is only mislabelled, turn decoding off.`,
      cause,
    );
  }

  #engineError(coding: Coding, error: NodeJS.ErrnoException): HawserError {
    return error.code === 'Z_BUF_ERROR'
      ? this.cutOff(coding, error)
      : this.corrupt(coding, error.message, error);
  }
}
