import { copyUrl } from '@hawser/core/kit';
import type { TlsInfo } from '@hawser/tls';
import type { Response as Opened } from '../messages/response.js';
import { IncomingBody } from './incoming-body.js';

/** The global `Response`, with the handshake that it came by. */
export interface FetchResponse extends globalThis.Response {
  /** Undefined for a plain URL. */
  readonly tls: TlsInfo | undefined;
  readonly clone: () => FetchResponse;
}

type Content = IncomingBody | Uint8Array | ReadableStream<Uint8Array> | null;

/** Node's types give `Response` read-only properties, which a subclass could not override. */
type Platform = new (
  body: Exclude<Content, IncomingBody>,
  init: ResponseInit,
) => { headers: Headers; get bodyUsed(): boolean; clone(): Response; text(): Promise<string> };

// Fetch Standard §2.2.3
const NULL_BODY = [101, 103, 204, 205, 304];

function defineResponse() {
  const utf8 = new TextDecoder();

  /** Adds what the constructor of `Response` cannot be told. */
  class Fetched extends (globalThis.Response as unknown as Platform) {
    readonly #opened: Opened;
    readonly #incoming: IncomingBody | undefined;
    #isTaken = false;

    constructor(content: Content, opened: Opened, headers: Iterable<[string, string]>) {
      const { status, reason } = opened;
      // The constructor refuses statuses and reason phrases that servers do send.
      super(content instanceof IncomingBody ? content.stream : content, {
        status: status >= 200 && status <= 599 ? status : 599,
        statusText: reason.replace(/[^\t\x20-\x7e\x80-\xff]/g, ''),
      });
      this.#opened = opened;
      this.#incoming = content instanceof IncomingBody ? content : undefined;
      const own = this.headers;
      for (const [name, value] of headers) own.append(name, value);
    }

    get status(): number {
      // The platform's constructor asks too, before the fields are there.
      return #opened in this ? this.#opened.status : 200;
    }

    get url(): string {
      return this.#opened.url.replace(/#.*/s, '');
    }

    get redirected(): boolean {
      return this.#opened.history.length > 0;
    }

    get type(): 'basic' | 'cors' {
      const { origin } = copyUrl(this.#opened.url);
      return this.#opened.history.every((hop) => copyUrl(hop.url).origin === origin) ? 'basic' : 'cors';
    }

    get tls(): TlsInfo | undefined {
      return this.#opened.tls;
    }

    override get bodyUsed(): boolean {
      return this.#isTaken || super.bodyUsed;
    }

    override clone(): Response {
      return new Fetched(super.clone().body, this.#opened, this.headers) as unknown as Response;
    }

    override async text(): Promise<string> {
      const incoming = this.#incoming;
      if (incoming === undefined || incoming.stream.locked || super.bodyUsed) return super.text();
      this.#isTaken = true;
      return utf8.decode(await incoming.takeAll());
    }

    async json(): Promise<unknown> {
      return JSON.parse(await this.text());
    }
  }
  // For code that makes another response with `new response.constructor(body, init)`.
  Fetched.prototype.constructor = globalThis.Response;
  return Fetched;
}

// Made on first use, because reading the global `Response` loads all of Node's fetch.
let Fetched: ReturnType<typeof defineResponse> | undefined;

export function toFetchResponse(
  opened: Opened,
  method: string,
  signal: AbortSignal | undefined,
  bytes: Uint8Array | undefined,
): FetchResponse {
  const hasBody = method !== 'HEAD' && !NULL_BODY.includes(opened.status);
  if (!hasBody) opened.close();
  Fetched ??= defineResponse();
  const content = hasBody ? (bytes ?? new IncomingBody(opened, signal)) : null;
  return new Fetched(content, opened, opened.headers) as unknown as FetchResponse;
}
