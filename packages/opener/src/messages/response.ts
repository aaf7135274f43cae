import { Body, type BodyOptions, type BodySource } from '@hawser/body';
import { milestones } from '@hawser/core/kit';
import type { HttpResponse, Remote } from '@hawser/http';
import { type TlsInfo, tlsInfo } from '@hawser/tls';
import type { HeaderFields } from '@hawser/wire';
import type { Redirect } from './request.js';

/** Milliseconds from the start of the call until each step was done. A step that did not happen is absent. */
export interface Timings {
  dns?: number;
  connect?: number;
  proxy?: number;
  tls?: number;
  /** The response head had arrived. */
  headers: number;
  /** The body had all arrived. */
  total?: number;
}

/** What `Context.respond` makes a response from. The optional fields are read when they are asked for. */
export interface ResponseHead
  extends Pick<HttpResponse, 'status' | 'reason' | 'headers' | 'headAt'>,
    Partial<Pick<HttpResponse, 'version' | 'socket' | 'remote' | 'reused' | 'trailers' | 'endAt'>> {
  /** Whether `socket` has TLS with the target itself. By default, whether the URL is https. */
  secure?: boolean;
  /** What messages call the body's source. By default, the URL's host. */
  subject?: string;
}

/** Where a response came from. */
type ResponseInfo = ConstructorParameters<typeof Response>[2];

/** Assigned inside the class, which alone can read the private field. */
export let infoOf: (response: Response) => ResponseInfo;

/**
 * What `open` gives: the status and the headers, and a `Body` that is read under the call's limits.
 * It holds its connection until the body has arrived, it is closed, or the deadline passes.
 *
 * @example
 * const response = await urlopen('https://example.com/log');
 * for await (const line of response.lines()) console.log(line);
 */
export class Response extends Body {
  /** After any redirects. */
  readonly url: string;
  readonly status: number;
  readonly reason: string;
  readonly headers: HeaderFields;
  /** On the response of an `HTTPError`: whether its body is only the start of what the server had. */
  readonly truncated: boolean;
  readonly #info: ResponseInfo;

  static {
    infoOf = (response) => response.#info;
  }

  /** @internal A handler returns a `Reply`, from which the opener makes the response. */
  constructor(
    source: BodySource,
    options: BodyOptions,
    info: { url: string; history: readonly Redirect[]; startedAt: number; head: ResponseHead },
    truncated = false,
  ) {
    super(source, options);
    const { head } = info;
    this.url = info.url;
    this.status = head.status;
    this.reason = head.reason;
    this.headers = head.headers;
    this.truncated = truncated;
    this.#info = info;
  }

  /** Whether the status is 2xx. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The redirects that led here, first to last. */
  get history(): readonly Redirect[] {
    return this.#info.history;
  }

  /** `1.0`, `1.1` or `2`; undefined if it did not come by HTTP. */
  get httpVersion(): string | undefined {
    return this.#info.head.version;
  }

  /** Set once the body has all arrived, if the server sent any. */
  get trailers(): HeaderFields | undefined {
    return this.#info.head.trailers;
  }

  /** The other end of the connection: the first proxy, if there is one. */
  get remote(): Remote | undefined {
    return this.#info.head.remote;
  }

  /** The handshake with the target; undefined for a plain URL, even through an https proxy. */
  get tls(): TlsInfo | undefined {
    const { socket, secure = this.url.startsWith('https:') } = this.#info.head;
    return socket !== undefined && secure ? tlsInfo(socket) : undefined;
  }

  /** When each step of the call was done. */
  get timings(): Timings {
    const { startedAt, head } = this.#info;
    const { dns, connect, proxy, tls } = head.socket && !head.reused ? milestones(head.socket) : {};
    const moments = Object.entries({
      dns,
      connect,
      proxy,
      tls,
      headers: head.headAt,
      total: head.endAt,
    });
    const done = moments.filter((entry): entry is [string, number] => entry[1] !== undefined);
    return Object.fromEntries(done.map(([step, at]) => [step, at - startedAt])) as unknown as Timings;
  }

  /** urllib's way to read `headers`. */
  info(): HeaderFields {
    return this.headers;
  }

  /** urllib's way to read `url`. */
  geturl(): string {
    return this.url;
  }

  /** urllib's way to read `status`. */
  getcode(): number {
    return this.status;
  }
}
