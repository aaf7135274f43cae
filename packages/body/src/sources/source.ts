import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { ByteSource } from '@hawser/core';
import { toBuffer } from '../chunk.js';
import type { BodyOptions } from '../options.js';
import { IteratorSource } from './iterator-source.js';
import { StreamSource } from './stream-source.js';

/** A web `ReadableStream`. It is described by shape, so that the DOM's and Node's both fit. */
export interface WebStream {
  getReader(): { read(): Promise<{ done: boolean; value?: unknown }>; cancel(): Promise<void> };
}

/** A fetch `Response`. It is described by shape, so that those of the DOM, undici and node-fetch all fit. */
export interface FetchResponse {
  readonly body: WebStream | NodeJS.ReadableStream | null;
  readonly bodyUsed: boolean;
  readonly url: string;
  readonly headers: { get(name: string): string | null };
}

/** What `readBody` can read. The headers of a response give its encoding, type and length. */
export type BodySource =
  | ByteSource
  | Uint8Array
  | NodeJS.ReadableStream
  | WebStream
  | FetchResponse
  | AsyncIterable<Uint8Array | string>;

/** A source of any kind as a `ByteSource`, with what the options or its own headers say about it. */
export interface OpenSource {
  bytes: ByteSource;
  encoding: string | undefined;
  type: string | undefined;
  length: number | undefined;
  /** Whether the source itself fails when it is cut off, so that `length` need not be enforced. */
  framed: boolean;
}

export function openSource(source: BodySource, options: BodyOptions): OpenSource {
  const given: OpenSource = {
    bytes: source as ByteSource,
    encoding: joined(options.contentEncoding),
    type: joined(options.contentType),
    length: options.length,
    framed: true,
  };
  if (has(source, 'pull') && has(source, 'cancel')) return given;
  if (isResponse(source)) return openResponse(source, given);
  if (isMessage(source)) return openMessage(source, given);
  return { ...given, bytes: adapt(source), framed: false };
}

function openMessage(
  message: IncomingMessage & { req?: { method?: string } },
  given: OpenSource,
): OpenSource {
  const { headers, statusCode } = message;
  // RFC 9112 §6.3: in these cases Content-Length does not describe what follows.
  const unsized =
    message.req?.method === 'HEAD' ||
    statusCode === 204 ||
    statusCode === 304 ||
    headers['transfer-encoding'];
  // §6.1: node:http undoes only the last transfer coding, chunked. Others were applied after the content's.
  const transferCodings = headers['transfer-encoding']?.replace(/chunked\s*$/i, '') ?? '';
  return {
    bytes: new StreamSource(message),
    encoding: given.encoding ?? joined([headers['content-encoding'] ?? '', transferCodings]),
    type: given.type ?? headers['content-type'],
    length: given.length ?? (unsized ? undefined : parseLength(headers['content-length'])),
    framed: true,
  };
}

function openResponse(response: FetchResponse, given: OpenSource): OpenSource {
  if (response.bodyUsed) throw new TypeError('The body of this Response has been read already.');
  const { body, headers } = response;
  // fetch decodes, yet leaves the headers as they came. A Response that was made by hand has no URL,
  // and a Request no status.
  const decoded = Boolean(response.url && 'status' in response && headers.get('content-encoding'));
  return {
    bytes: adapt(body ?? new Uint8Array()),
    encoding: decoded ? undefined : given.encoding,
    type: given.type ?? headers.get('content-type') ?? undefined,
    length: decoded || !body ? undefined : (given.length ?? parseLength(headers.get('content-length'))),
    framed: true,
  };
}

function adapt(source: unknown): ByteSource {
  if (ArrayBuffer.isView(source)) return new MemorySource(toBuffer(source));
  if (has(source, 'on') && has(source, 'pause') && has(source, 'resume')) {
    return new StreamSource(source as Readable);
  }
  if (has(source, 'getReader')) {
    const reader = (source as WebStream).getReader();
    return new IteratorSource({ next: () => reader.read(), return: () => reader.cancel() });
  }
  if (has(source, Symbol.asyncIterator)) {
    return new IteratorSource((source as AsyncIterable<unknown>)[Symbol.asyncIterator]());
  }
  throw new TypeError(
    has(source, 'then')
      ? 'The source of a body cannot be a promise. Await it first.'
      : 'The source of a body must be a Node or web stream, an IncomingMessage, a fetch Response, an async iterable, a Uint8Array or a ByteSource.',
  );
}

class MemorySource implements ByteSource {
  readonly complete = true;
  #bytes: Uint8Array | null;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  pull(): Uint8Array | null {
    const bytes = this.#bytes;
    this.#bytes = null;
    return bytes;
  }

  cancel(): void {
    this.#bytes = null;
  }
}

function has(value: unknown, method: PropertyKey): boolean {
  return typeof (value as Record<PropertyKey, unknown> | undefined)?.[method] === 'function';
}

function isResponse(source: unknown): source is FetchResponse {
  return has((source as FetchResponse | undefined)?.headers, 'get') && 'body' in (source as object);
}

function isMessage(source: unknown): source is IncomingMessage {
  return has(source, 'pause') && Boolean((source as IncomingMessage).headers);
}

function joined(value: BodyOptions['contentType']): string | undefined {
  return typeof value === 'string' ? value : value?.join(', ');
}

function parseLength(value: string | null | undefined): number | undefined {
  return value && /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}
