import { checkOptionNames } from '@hawser/core/kit';
import type { ProxyChoice } from '@hawser/transport';
import { type Credentials, checkMethod, type HeaderFields } from '@hawser/wire';
import { type HeadersInit, type HeaderValue, RequestHeaders } from './headers.js';
import { type Data, type Payload, type PayloadInit, payloadOf } from './payload.js';
import { originOf, parseUrl, takeCredentials } from './url.js';
import { checkNotPositional } from './urllib/misported.js';
import type { Visit } from './visit.js';

export interface RequestInit extends PayloadInit {
  /** GET by default, or POST if there is a body. */
  method?: string;
  headers?: HeadersInit;
  /** Sent after the body. A function is called once the body has been sent. */
  trailers?: HeadersInit | (() => HeadersInit);
  /** The host of the page that led to this request (RFC 2965 §3.3.6). Its own by default. */
  originReqHost?: string;
  /** Whether the user had no chance to approve it, as with a redirect. */
  unverifiable?: boolean;
}

/** A response that sent the call on to another URL. */
export interface Redirect {
  readonly url: string;
  readonly status: number;
  readonly reason: string;
  readonly headers: HeaderFields;
}

const INIT_NAMES = ['method', 'headers', 'data', 'json', 'form', 'trailers', 'originReqHost', 'unverifiable'];
const NO_HISTORY: readonly Redirect[] = Object.freeze([]);
// Other methods are case-sensitive (RFC 9110 §9.1), but nobody means these in lower case.
const COMMON_METHOD = /^(?:get|head|post|put|patch|delete|options)$/i;

/** What this package's own handlers need of a request, and its users do not. */
interface RequestState {
  url: URL;
  credentials: Credentials | undefined;
  method: string | undefined;
  headers: RequestHeaders;
  unredirected: RequestHeaders | undefined;
  payload: Payload | undefined;
  trailers: RequestInit['trailers'];
  proxy: ProxyChoice | undefined;
  originReqHost: string | undefined;
  history: readonly Redirect[];
  visit: Visit | undefined;
  /** Set by `createFetch`, whose standard differs from urllib in a few things. */
  fetch: { credentials: string } | undefined;
}

/** Assigned inside the class, which alone can read the private field. */
export let stateOf: (request: Request) => RequestState;

/** urllib's Request. An opener works on a copy, so one request can be opened again. */
export class Request {
  unverifiable: boolean;
  readonly #state: RequestState;

  static {
    stateOf = (request) => request.#state;
  }

  /** Given another request, it makes a copy with whatever `init` changes. */
  constructor(input: string | URL | Request, init?: RequestInit, surplus?: never) {
    checkNotPositional(init, surplus);
    if (input instanceof Request) {
      const { headers, unredirected } = input.#state;
      this.#state = {
        ...input.#state,
        headers: new RequestHeaders(headers),
        unredirected: unredirected && new RequestHeaders(unredirected),
      };
      this.unverifiable = input.unverifiable;
      // Older Python scripts choose the method by overriding this.
      if (input.getMethod !== Request.prototype.getMethod) this.method = input.getMethod();
    } else {
      const url = parseUrl(input);
      this.#state = {
        url,
        credentials: takeCredentials(url),
        method: undefined,
        headers: new RequestHeaders(),
        unredirected: undefined,
        payload: undefined,
        trailers: undefined,
        proxy: undefined,
        originReqHost: undefined,
        history: NO_HISTORY,
        visit: undefined,
        fetch: undefined,
      };
      this.unverifiable = false;
    }
    if (init === undefined) return;
    checkOptionNames(init, INIT_NAMES, 'Request');
    applyInit(this, init);
  }

  /** The whole URL, without any user name and password. */
  get url(): string {
    return this.#state.url.href;
  }

  set url(value: string | URL) {
    const state = this.#state;
    const url = parseUrl(value);
    if (originOf(url) !== originOf(state.url)) {
      // What handlers have added for one origin must not go to another.
      state.credentials = undefined;
      state.unredirected?.delete('authorization');
      state.unredirected?.delete('cookie');
    }
    state.credentials = takeCredentials(url) ?? state.credentials;
    state.url = url;
  }

  /** urllib's name for `url`. */
  get fullUrl(): string {
    return this.url;
  }

  set fullUrl(value: string | URL) {
    this.url = value;
  }

  /** The scheme, in lower case and with no colon. */
  get type(): string {
    return this.#state.url.protocol.slice(0, -1);
  }

  /** The host, with the port if that is not the default. */
  get host(): string {
    return this.#state.url.host;
  }

  /** The path and the query. */
  get selector(): string {
    return this.#state.url.pathname + this.#state.url.search;
  }

  get method(): string {
    return this.#state.method ?? (this.#state.payload === undefined ? 'GET' : 'POST');
  }

  set method(value: string) {
    checkMethod(value);
    this.#state.method = COMMON_METHOD.test(value) ? value.toUpperCase() : value;
  }

  /** The body: a Buffer if it was given as text, bytes, `json` or a URL-encoded form, and otherwise as given. */
  get data(): Data | undefined {
    return this.#state.payload?.data;
  }

  set data(data: Data | null | undefined) {
    this.#state.payload = payloadOf({ data });
    this.removeHeader('content-length');
  }

  /** The headers that follow a redirect too. */
  get headers(): RequestHeaders {
    return this.#state.headers;
  }

  get originReqHost(): string {
    return this.#state.originReqHost ?? this.#state.url.hostname;
  }

  addHeader(name: string, value: HeaderValue): void {
    this.#state.headers.set(name, value);
    this.#state.unredirected?.delete(name);
  }

  /** Adds a header that is left behind at a redirect. */
  addUnredirectedHeader(name: string, value: HeaderValue): void {
    this.#state.unredirected ??= new RequestHeaders();
    this.#state.unredirected.set(name, value);
  }

  hasHeader(name: string): boolean {
    return this.#state.headers.has(name) || this.#state.unredirected?.has(name) === true;
  }

  getHeader(name: string): string | null {
    return this.#state.unredirected?.get(name) ?? this.#state.headers.get(name);
  }

  removeHeader(name: string): void {
    this.#state.headers.delete(name);
    this.#state.unredirected?.delete(name);
  }

  /** All its headers, unredirected ones too, as `[lower-case name, value]`. */
  headerItems(): [string, string][] {
    return [...allHeaders(this)];
  }

  /** Takes what the `proxy` option takes, or urllib's `host:port` and scheme. */
  setProxy(proxy: ProxyChoice, type?: string): void {
    if (proxy === undefined) throw new TypeError('setProxy needs a proxy, or false for none.');
    this.#state.proxy = type === undefined ? proxy : `${type}://${String(proxy)}`;
  }

  hasProxy(): boolean {
    return Boolean(this.#state.proxy);
  }

  getMethod(): string {
    return this.method;
  }

  getFullUrl(): string {
    return this.url;
  }
}

export function applyInit(request: Request, init: RequestInit): void {
  const state = stateOf(request);
  if (init.method !== undefined) request.method = init.method;
  const payload = payloadOf(init);
  if (payload !== undefined || init.data === null) {
    if (state.payload !== undefined) request.removeHeader('content-length');
    state.payload = payload;
  }
  if (init.headers !== undefined) state.headers.merge(new RequestHeaders(init.headers));
  const { trailers = state.trailers } = init;
  state.trailers = typeof trailers === 'object' ? new RequestHeaders(trailers) : trailers;
  state.originReqHost = init.originReqHost ?? state.originReqHost;
  request.unverifiable = init.unverifiable ?? request.unverifiable;
}

/** A new set of all the request's headers. */
export function allHeaders(request: Request): RequestHeaders {
  const { headers, unredirected } = stateOf(request);
  const all = new RequestHeaders(headers);
  return unredirected === undefined ? all : all.merge(unredirected);
}
