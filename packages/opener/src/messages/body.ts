import { HawserError } from '@hawser/core';
import { toHawserError } from '@hawser/core/kit';
import { chunksOf, encodeForm } from '@hawser/http';

/** A piece of a streamed body. Text is sent as UTF-8. */
export type Chunk = Uint8Array | string;
/** What a form field may hold. */
export type FormValue = string | number | boolean | bigint;

/** A stream or a generator can be sent once. A function that returns one is called for each attempt. */
export type Data =
  | string
  | ArrayBuffer
  | ArrayBufferView
  | URLSearchParams
  | FormData
  | Blob
  | Iterable<Chunk>
  | AsyncIterable<Chunk>
  | (() => Iterable<Chunk> | AsyncIterable<Chunk>);

/** Fields to send URL-encoded: an object, or `[name, value]` pairs. A `FormData` is sent as multipart. */
export type Form =
  | Readonly<Record<string, FormValue | readonly FormValue[] | undefined>>
  | Iterable<readonly [string, FormValue]>
  | FormData;

/** The three ways to give a request its body. */
export interface BodyFields {
  data?: Data | null;
  /** Sent as `application/json`. */
  json?: unknown;
  /** Sent URL-encoded, or as multipart if it is a `FormData`. */
  form?: Form;
}

// urllib's default for any data.
const FORM_TYPE = 'application/x-www-form-urlencoded';

/** A request's body in the form in which it is sent. Copies of a request share it. */
export class RequestBody {
  /** Set once a source that can be read only once has been claimed. Clear it if none of it was read. */
  spent = false;

  constructor(
    /** What `request.data` shows: bytes wherever they are all at hand. */
    readonly data: Data,
    /** The bytes, a stream of them, or a function that gives a new stream for each attempt. */
    readonly source: Uint8Array | AsyncIterable<Chunk> | (() => AsyncIterable<Chunk>),
    /** The Content-Type for a request that sets none. */
    readonly type: string = FORM_TYPE,
    /** Set where it is known and `source` does not show it. */
    readonly length?: number,
  ) {}

  /** Whether it can be sent more than once. */
  get replayable(): boolean {
    return this.source instanceof Uint8Array || typeof this.source === 'function';
  }

  /** Call it before each attempt. Throws `ERR_BODY_NOT_REPLAYABLE` for a stream that has been sent. */
  claim(): void {
    if (this.spent) {
      throw new HawserError(
        'The request has to be sent again, but its body is a stream that has been read. ' +
          'Give the data as bytes, a Blob, or a function that returns a new stream.',
        { code: 'ERR_BODY_NOT_REPLAYABLE', phase: 'send' },
      );
    }
    this.spent = !this.replayable;
  }

  /** Reads it as bytes, whatever its source. Call `claim` first. */
  async *chunks(): AsyncGenerator<Uint8Array, void> {
    const { source } = this;
    try {
      const chunks =
        source instanceof Uint8Array ? [source] : typeof source === 'function' ? source() : source;
      for await (const chunk of chunks) {
        const piece = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
        if (!(piece instanceof Uint8Array)) throw new TypeError('Each chunk of data must be text or bytes.');
        yield piece;
      }
    } catch (error) {
      throw error instanceof TypeError
        ? error
        : toHawserError(error, 'send', 'Could not read the request body');
    }
  }

  /** Frees a stream that will never be sent. */
  discard(): void {
    if (this.replayable) return;
    this.spent = true;
    const source = this.data as { destroy?(): void; cancel?(): Promise<void>; locked?: boolean };
    source.destroy?.();
    if (source.locked === false) source.cancel?.().catch(() => {});
  }
}

function bytes(content: Uint8Array, type?: string): RequestBody {
  return new RequestBody(content, content, type);
}

function fromParts(data: Data, parts: (Uint8Array | Blob)[], type: string | undefined): RequestBody {
  const length = parts.reduce((sum, part) => sum + (part instanceof Uint8Array ? part.length : part.size), 0);
  return new RequestBody(data, () => chunksOf(parts), type, length);
}

function isIterable(value: unknown): boolean {
  return (
    typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)
  );
}

function asAsync(source: Iterable<Chunk> | AsyncIterable<Chunk>): AsyncIterable<Chunk> {
  if (Symbol.asyncIterator in source) return source;
  return (async function* () {
    yield* source;
  })();
}

/** What a `data` function gave. Text and bytes are iterable too, but as characters and numbers. */
function chunksReturned(source: Iterable<Chunk> | AsyncIterable<Chunk>): AsyncIterable<Chunk> {
  if (typeof source === 'string' || source instanceof Uint8Array) return asAsync([source]);
  if (isIterable(source)) return asAsync(source);
  Promise.resolve(source).catch(() => {});
  throw new TypeError(
    'A data function must return a stream or an iterable at once, not a promise or nothing.',
  );
}

// By tag, because naming the global FormData would load all of Node's fetch.
const tagOf = (value: unknown): unknown => (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];

function fromData(data: Data): RequestBody {
  if (typeof data === 'string') return bytes(Buffer.from(data));
  if (ArrayBuffer.isView(data)) return bytes(Buffer.from(data.buffer, data.byteOffset, data.byteLength));
  if (data instanceof ArrayBuffer) return bytes(Buffer.from(data));
  if (data instanceof URLSearchParams) return bytes(Buffer.from(data.toString()));
  if (typeof data === 'function') return new RequestBody(data, () => chunksReturned(data()));
  const tag = tagOf(data);
  if (tag === 'Blob' || tag === 'File')
    return fromParts(data, [data as Blob], (data as Blob).type || undefined);
  if (tag === 'FormData') {
    const { parts, type } = encodeForm(data as FormData);
    return fromParts(data, parts, type);
  }
  if (!isIterable(data)) {
    throw new TypeError(
      'data must be text, bytes, a stream, an iterable, URLSearchParams, FormData or a Blob. For an object, use json or form.',
    );
  }
  const source = data as (Iterable<Chunk> | AsyncIterable<Chunk>) & {
    on?(event: string, listener: () => void): void;
  };
  if (Array.isArray(source)) return new RequestBody(data, () => asAsync(source));
  // A stream that fails while we are still connecting must not crash the process. Reading it reports that.
  source.on?.('error', () => {});
  return new RequestBody(data, asAsync(source));
}

function fromForm(form: Form): RequestBody {
  if (typeof form !== 'object' || form === null) {
    throw new TypeError(
      'form must be an object or a list of pairs. For text that is already encoded, use data.',
    );
  }
  if (tagOf(form) === 'FormData') return fromData(form as FormData);
  const fields = new URLSearchParams();
  for (const pair of Symbol.iterator in form ? form : Object.entries(form)) {
    if (!Array.isArray(pair) || pair.length !== 2)
      throw new TypeError('Each form field must be [name, value].');
    const [name, value] = pair;
    for (const each of [value].flat()) {
      if (typeof each === 'object' || typeof each === 'function')
        throw new TypeError('A form value must be text or a number. Use json or FormData.');
      if (each !== undefined) fields.append(name, String(each));
    }
  }
  return fromData(fields);
}

export function bodyOf({ data, json, form }: BodyFields): RequestBody | undefined {
  const hasData = data !== undefined && data !== null;
  if (Number(hasData) + Number(json !== undefined) + Number(form !== undefined) > 1) {
    throw new TypeError('Give only one of data, json and form.');
  }
  if (hasData) return fromData(data);
  if (form !== undefined) return fromForm(form);
  if (json === undefined) return undefined;
  const text: string | undefined = JSON.stringify(json);
  if (text === undefined) throw new TypeError(`json cannot be a ${typeof json}.`);
  return bytes(Buffer.from(text), 'application/json');
}
