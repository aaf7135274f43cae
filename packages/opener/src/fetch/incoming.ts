import { copyUrl } from '@hawser/core/kit';
import type { TlsInfo } from '@hawser/tls';
import type { Response as Opened } from '../messages/response.js';
import { checkIntegrity } from './integrity.js';

/** The global `Response`, with the handshake that it came by. */
export interface FetchResponse extends globalThis.Response {
  /** Undefined for a plain URL. */
  readonly tls: TlsInfo | undefined;
  readonly clone: () => FetchResponse;
}

// Fetch Standard §2.2.3
const NULL_BODY = [101, 103, 204, 205, 304];

// Users of fetch drop bodies unread, and with no deadline nothing else would free the connection.
const unread = new FinalizationRegistry<Opened>((opened) => opened.close());

function bodyOf(opened: Opened, signal: AbortSignal | undefined): ReadableStream<Uint8Array> {
  const chunks = opened[Symbol.asyncIterator]();
  let cancelled = false;
  const stream = new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      let step: IteratorResult<Buffer>;
      try {
        signal?.throwIfAborted();
        step = await chunks.next();
      } catch (cause) {
        opened.close();
        throw signal?.aborted ? signal.reason : new TypeError('terminated', { cause });
      }
      if (cancelled) return;
      // A copy, because a byte stream takes the chunk's whole buffer away from whoever shares it.
      if (!step.done) return controller.enqueue(new Uint8Array(step.value));
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel() {
      cancelled = true;
      return opened.close();
    },
  });
  unread.register(stream, opened);
  return stream;
}

/** Adds what the constructor of `Response` cannot be told, also to each clone. */
function describe(response: Response, facts: PropertyDescriptorMap): FetchResponse {
  const clone = (): FetchResponse => describe(Response.prototype.clone.call(response), facts);
  return Object.defineProperties(response, {
    ...facts,
    clone: { value: clone, writable: true, configurable: true },
  }) as FetchResponse;
}

export async function toFetchResponse(
  opened: Opened,
  { method, integrity }: Request,
  signal: AbortSignal | undefined,
): Promise<FetchResponse> {
  const { status, reason, url, history } = opened;
  const hasBody = method !== 'HEAD' && !NULL_BODY.includes(status);
  try {
    let body: Uint8Array | ReadableStream<Uint8Array> | null = null;
    if (integrity !== '') {
      const bytes = await opened.bytes();
      checkIntegrity(bytes, integrity);
      if (hasBody) body = bytes;
    } else if (hasBody) body = bodyOf(opened, signal);
    else opened.close();

    // The constructor refuses statuses and reason phrases that servers do send.
    const response = new Response(body, {
      status: status >= 200 && status <= 599 ? status : 599,
      statusText: reason.replace(/[^\t\x20-\x7e\x80-\xff]/g, ''),
    });
    for (const [name, value] of opened.headers) response.headers.append(name, value);
    const fact = (value: unknown): PropertyDescriptor => ({ value, configurable: true });
    return describe(response, {
      status: fact(status),
      url: fact(url.replace(/#.*/s, '')),
      redirected: fact(history.length > 0),
      type: fact(history.every((hop) => copyUrl(hop.url).origin === copyUrl(url).origin) ? 'basic' : 'cors'),
      tls: fact(opened.tls),
    });
  } catch (error) {
    opened.close();
    throw error;
  }
}
