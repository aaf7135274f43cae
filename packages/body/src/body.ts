import type { Readable } from 'node:stream';
import { limitsOf } from '@hawser/core/kit';
import { type BodyOptions, checkOptions, isCount } from './options.js';
import { toReadable } from './readable.js';
import { asBytes, type Extent, Reader, toChunkEnd } from './reader.js';
import { type BodySource, openSource } from './sources/source.js';
import { checkCharset } from './text/charset.js';
import { LineDecoder, splitLines, toLineEnd } from './text/lines.js';
import { toJson, toText } from './text/text.js';

/** A body that is read once, from front to back. Its methods can be mixed, and are served in order. */
export class Body implements AsyncIterable<Buffer> {
  readonly #reader: Reader;
  #stream: Readable | undefined;

  constructor(source: BodySource, options: BodyOptions = {}) {
    checkOptions(options);
    const limits = limitsOf(options);
    this.#reader = new Reader(openSource(source, options), limits, options);
  }

  /** `reading` while a read waits. Otherwise, whether the source's last byte has `arrived`, read or not. */
  get state(): 'reading' | 'arrived' | 'arriving' {
    return this.#reader.state;
  }

  /** All that is left. It is kept: a later `bytes()`, `text()` or `json()` sees the same bytes. */
  bytes(): Promise<Buffer> {
    return this.#reader.read('whole', asBytes);
  }

  /**
   * `bytes()` as text. The encoding is the first of these: that of a byte-order mark, `charset`, the one in
   * `contentType`, the one that an HTML, XML or CSS document declares, and UTF-8.
   */
  text(charset?: string): Promise<string> {
    return charset === undefined ? this.#reader.read('whole', toText) : this.#textIn(charset);
  }

  /** `bytes()`, parsed as JSON. It rejects with `ERR_INVALID_JSON` if they are not. */
  json<T = unknown>(): Promise<T> {
    return this.#reader.read('whole', toJson) as Promise<T>;
  }

  /** Exactly `size` bytes, fewer only at the end, and none after it. Without `size`, all that is left. */
  read(size?: number): Promise<Buffer> {
    if (size === undefined) return this.#reader.read('rest', asBytes);
    if (!isCount(size)) {
      return Promise.reject(
        new TypeError('read() takes a whole number of bytes, 0 or more. Leave it out to read the rest.'),
      );
    }
    if (size === 0) return Promise.resolve(Buffer.alloc(0));
    return this.#reader.read((chunk, held) => (held + chunk.length < size ? -1 : size - held), asBytes);
  }

  /** The bytes up to and including the next LF. It is empty only at the end. */
  readline(): Promise<Buffer> {
    return this.#reader.read(toLineEnd, asBytes);
  }

  /** What `readline()` would give, for all the lines that are left. */
  readlines(): Promise<Buffer[]> {
    return this.#reader.read('rest', splitLines);
  }

  /** Lines decoded as by `text()`, without their LF or CRLF. Leaving the loop early closes the body. */
  lines(charset?: string): AsyncIterableIterator<string> {
    const decoder = new LineDecoder(this.#reader.contentType, checkCharset(charset));
    return this.#iterate(
      (chunk) => decoder.findEnd(chunk),
      (line) => decoder.decode(line),
    );
  }

  /** Chunks as they come. Leaving the loop early closes the body. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Buffer> {
    return this.#iterate(toChunkEnd, (chunk) => (chunk.length === 0 ? undefined : chunk));
  }

  /** What is left as a Node stream, the same one on every call. Destroying it closes the body. */
  stream(): Readable {
    this.#stream ??= toReadable(this.#reader);
    return this.#stream;
  }

  /** Gives up what is left and frees the source, before it returns. It never rejects, and may be repeated. */
  close(): Promise<void> {
    this.#reader.close();
    return Promise.resolve();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #textIn(label: string): Promise<string> {
    const charset = checkCharset(label);
    return this.#reader.read('whole', (bytes, origin) => toText(bytes, origin, charset));
  }

  // Not a generator, whose `return` would wait behind a pending read, and do nothing before the first.
  #iterate<T>(extent: Extent, convert: (bytes: Buffer) => T | undefined): AsyncIterableIterator<T> {
    const reader = this.#reader;
    const done = { done: true, value: undefined } as const;
    const toStep = (bytes: Buffer): IteratorResult<T> => {
      const value = convert(bytes);
      return value === undefined ? done : { done: false, value };
    };
    let left = false;
    return {
      next: () => (left ? Promise.resolve(done) : reader.read(extent, toStep)),
      return: async () => {
        left = true;
        await this.close();
        return done;
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }
}

/**
 * Takes a source over, and gives its bytes decoded and held to the options' limits. The clock starts at this
 * call. A bad source or option throws a `TypeError`; a read rejects with a `HawserError` that has `partial`.
 *
 * @example
 * const body = readBody(incomingMessage, { timeout: 5000, maxBytes: 1_000_000 });
 * console.log(await body.json());
 */
export function readBody(source: BodySource, options?: BodyOptions): Body {
  return new Body(source, options);
}
