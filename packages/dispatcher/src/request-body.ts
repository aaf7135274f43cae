import { PassThrough, type Readable } from 'node:stream';
import { HawserError } from '@hawser/core';
import { chunksOf, encodeForm } from '@hawser/http';
import { invalidArgument } from './errors.js';

/** What a request can send. Text goes as UTF-8. */
export type RequestBody =
  | string
  | ArrayBuffer
  | ArrayBufferView
  | Blob
  | FormData
  | NodeJS.ReadableStream
  | Iterable<Uint8Array | string>
  | AsyncIterable<Uint8Array | string>;

type Chunk = Uint8Array | string;
type Source = AsyncIterable<Chunk> | Iterable<Chunk>;

/** How much of a stream is kept, where a proxy's challenge may have it sent again. */
const MAX_KEPT = 1024 * 1024;

export function isStream(value: unknown): value is Readable {
  const stream = value as Partial<Readable> | null | undefined;
  return typeof stream?.pipe === 'function' && typeof stream.on === 'function';
}

export function destroyStream(stream: Readable): void {
  // Destroying a server's request would close its connection before the server had answered.
  if ('httpVersion' in stream && 'url' in stream && stream.url) Reflect.set(stream, 'socket', null);
  stream.destroy?.();
}

/** The bytes of a body, with its type and length where it knows them. An empty one has no source. */
export function bodyOf(body: RequestBody): {
  source?: Uint8Array | StreamedBody;
  type?: string;
  length?: number;
} {
  const bytes = bytesOf(body);
  if (bytes !== undefined) return { source: bytes.length > 0 ? bytes : undefined, length: bytes.length };
  if (isStream(body)) {
    // Only its state tells whether all of it is in its buffer, and the length is then known, as in undici.
    const { _readableState: state } = body as { _readableState?: { ended: boolean } };
    const whole =
      state?.ended && !body.readableObjectMode && !body.readableEncoding && body.readableLength > 0;
    return { source: new StreamedBody(body), length: whole ? body.readableLength : undefined };
  }
  // By their tags, because undici has a FormData of its own.
  const tag = (body as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag === 'FormData') return ofParts(encodeForm(body as FormData));
  if (tag === 'Blob' || tag === 'File') return ofParts({ parts: [body as Blob], type: (body as Blob).type });
  if (typeof body === 'object' && (Symbol.asyncIterator in body || Symbol.iterator in body)) {
    return { source: new StreamedBody(body as Source) };
  }
  throw invalidArgument('body must be a string, bytes, a Blob, a FormData, a stream or an iterable.');
}

function bytesOf(body: unknown): Uint8Array | undefined {
  if (typeof body === 'string') return Buffer.from(body);
  if (body instanceof Uint8Array) return body;
  if (ArrayBuffer.isView(body)) return Buffer.from(body.buffer, body.byteOffset, body.byteLength);
  return body instanceof ArrayBuffer ? Buffer.from(body) : undefined;
}

function ofParts({ parts, type }: { parts: (Uint8Array | Blob)[]; type: string }): ReturnType<typeof bodyOf> {
  const length = parts.reduce((sum, part) => sum + (part instanceof Uint8Array ? part.length : part.size), 0);
  return {
    source: length > 0 ? new StreamedBody(chunksOf(parts), () => chunksOf(parts)) : undefined,
    type,
    length,
  };
}

/** Hears of each chunk of a body that is read, and of a failure to read. */
export interface BodyObserver {
  /** A chunk has been read to be sent, or with `undefined`, there are no more. */
  bodyRead(chunk: Chunk | undefined): void;
  abort(reason: Error): void;
}

/** A body that is read as it is sent. The call closes its source; the pool does not. */
export class StreamedBody {
  readonly #source: Source;
  /** Gives the same bytes afresh, if they can be had again. */
  readonly #reopen: (() => AsyncIterable<Chunk>) | undefined;
  #observer: BodyObserver | undefined;
  #reader: { next(): IteratorResult<Chunk> | Promise<IteratorResult<Chunk>>; return?(): unknown } | undefined;
  /** The reads so far, while another attempt may need them. */
  #kept: Promise<IteratorResult<Chunk>>[] | undefined;
  #keptBytes = 0;
  #peeked: Promise<IteratorResult<Chunk>> | undefined;
  #ended = false;

  constructor(source: Source, reopen?: () => AsyncIterable<Chunk>) {
    this.#source = source;
    this.#reopen = reopen;
  }

  /** A failure of the source aborts the request with that same error, even before it is read. */
  observe(observer: BodyObserver): void {
    this.#observer = observer;
    if (isStream(this.#source)) this.#source.on('error', (error) => observer.abort(error));
  }

  /** Waits for the first chunk, which stays to be sent. */
  async isEmpty(): Promise<boolean> {
    this.#peeked = this.#read();
    return (await this.#peeked).done === true;
  }

  /** The body as the pool takes it. With `keep`, its first MiB is kept, so that it can be sent again. */
  chunks(keep: boolean): AsyncIterable<Chunk> | (() => AsyncIterable<Chunk>) {
    if (!keep && this.#reopen === undefined) return iterable(() => this.#read());
    if (this.#reopen === undefined) this.#kept = [];
    let attempts = 0;
    return () => {
      const again = attempts++ > 0;
      if (again && this.#reopen !== undefined) return this.#reopen();
      if (again && this.#kept === undefined) {
        const message =
          'The request has to be sent again, but its body is a stream of which over 1 MiB has been read. ' +
          'Give it as bytes or a Blob, or set expectContinue.';
        throw new HawserError(message, { code: 'ERR_BODY_NOT_REPLAYABLE', phase: 'send' });
      }
      // Held here, since this attempt needs them all even if a read still under way passes the limit.
      const earlier = [...(this.#kept ?? [])].reverse();
      return iterable(() => earlier.pop() ?? this.#readAndKeep());
    };
  }

  /** Lets go of a source that was not read to its end. One that was never touched may serve another dispatch. */
  close(evenIfUntouched: boolean): void {
    this.#kept = undefined;
    if (this.#ended || (this.#reader === undefined && !evenIfUntouched)) return;
    this.#ended = true;
    const source = this.#source;
    if (isStream(source)) destroyStream(source);
    else {
      // A generator's return() waits behind a pending next(), so nothing waits for it here.
      Promise.resolve()
        .then(() => this.#reader?.return?.())
        .catch(() => {});
    }
  }

  #readAndKeep(): Promise<IteratorResult<Chunk>> {
    if (this.#kept === undefined) return this.#read();
    const read = this.#read().then((result) => {
      if (result.done) return result;
      // A copy, because a source may fill the same buffer again.
      const value = Buffer.from(result.value);
      this.#keptBytes += Math.max(value.length, 64);
      if (this.#keptBytes > MAX_KEPT) this.#kept = undefined;
      return { value };
    });
    this.#kept.push(read);
    return read;
  }

  async #read(): Promise<IteratorResult<Chunk>> {
    const peeked = this.#peeked;
    this.#peeked = undefined;
    if (peeked !== undefined) return peeked;
    let result: IteratorResult<Chunk>;
    try {
      this.#reader ??= readerOf(this.#source);
      result = await this.#reader.next();
    } catch (error) {
      this.#observer?.abort(error as Error);
      throw error;
    }
    if (result.done) this.#ended = true;
    else if (typeof result.value !== 'string') {
      const value = bytesOf(result.value);
      if (value === undefined) throw invalidArgument('Each chunk of body must be a string or bytes.');
      result = { value };
    }
    this.#observer?.bodyRead(result.done ? undefined : result.value);
    return result;
  }
}

function iterable(next: () => Promise<IteratorResult<Chunk>>): AsyncIterable<Chunk> {
  return { [Symbol.asyncIterator]: () => ({ next }) };
}

function readerOf(source: Source): AsyncIterator<Chunk> | Iterator<Chunk> {
  if (isStream(source)) {
    // Some streams, such as those of the form-data package, can only be piped.
    const readable = typeof source.iterator === 'function' ? source : source.pipe(new PassThrough());
    return readable.iterator({ destroyOnReturn: false });
  }
  if ('getReader' in source) {
    // Unlike its iterator's return(), cancel() does not wait for a pending read.
    const reader = (source as ReadableStream<Chunk>).getReader();
    return { next: () => reader.read(), return: () => reader.cancel() } as unknown as AsyncIterator<Chunk>;
  }
  return Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
}
