import { checkFlag, checkOptionNames, writtenTarget } from '@hawser/core/kit';
import type { TlsOptions } from '@hawser/tls';
import type { ProxyChoice } from '@hawser/transport';
import { checkMethod, type HeaderFields } from '@hawser/wire';
import type { Auth, ConnectionLogin } from './auth.js';
import { type BodyFields, bodyOf, type Data, type RequestBody } from './body.js';
import { type HeadersInit, type HeaderValue, RequestHeaders } from './headers.js';
import { originOf, parseUrl, takeCredentials } from './url.js';
import { checkNotPositional } from './urllib-mistakes.js';

/** What `new Request` takes beside the URL. Give at most one of `data`, `json` and `form`. */
export interface RequestInit extends BodyFields {
  /** GET by default, or POST if there is a body. */
  method?: string;
  headers?: HeadersInit;
  /** The target of the request line, such as `/a/../b` or `*`. It is sent as it is, in place of the URL's. */
  target?: string;
  /**
   * Takes `target` from the text of the URL, so that a signature over it holds. By default the URL is read as
   * browsers read it, which resolves `..` and percent-encodes characters such as `'`.
   */
  pathAsIs?: boolean;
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

const INIT_NAMES = [
  'method',
  'headers',
  'data',
  'json',
  'form',
  'trailers',
  'target',
  'pathAsIs',
  'originReqHost',
  'unverifiable',
];
const NO_HISTORY: readonly Redirect[] = Object.freeze([]);
// Other methods are case-sensitive (RFC 9110 §9.1), but nobody means these in lower case.
const COMMON_METHOD = /^(?:get|head|post|put|patch|delete|options)$/i;

/** In one object, so that a request is copied in one step. */
class RequestState {
  url: URL;
  credentials: Auth | undefined;
  method: string | undefined;
  target: string | undefined;
  headers = new RequestHeaders();
  unredirected: RequestHeaders | undefined;
  body: RequestBody | undefined;
  trailers: RequestInit['trailers'];
  proxy: ProxyChoice | undefined;
  originReqHost: string | undefined;
  history = NO_HISTORY;
  tls: TlsOptions | undefined;
  login: ConnectionLogin | undefined;
  notes: Map<object, unknown> | undefined;
  /** The call that the notes belong to. */
  call: object | undefined;

  constructor(input: string | URL) {
    this.url = parseUrl(input);
    this.credentials = takeCredentials(this.url);
  }
}

function targetFrom(input: unknown, { target, pathAsIs = false }: RequestInit): string | undefined {
  checkFlag(pathAsIs, 'pathAsIs');
  if (!pathAsIs) return target;
  if (target !== undefined) throw new TypeError('Give only one of target and pathAsIs.');
  const written = typeof input === 'string' ? writtenTarget(input) : undefined;
  if (written !== undefined) return written;
  throw new TypeError(
    'pathAsIs needs the URL as a string, written as scheme://host/path. A URL object has been rewritten already.',
  );
}

/** Drops the notes of any other call. It is assigned inside the class, which alone can read them. */
export let joinCall: (request: Request, call: object) => Request;
/** `new Request`, from the options of a call. Their names have been checked, and not all are a request's. */
export let requestFor: (input: string | URL | Request, options: RequestInit) => Request;

/**
 * urllib's Request. An opener works on a copy, so one request can be opened again.
 * Throws a `TypeError` for a URL, method or header that cannot be sent.
 *
 * @example
 * const request = new Request('https://example.com/items', { method: 'PUT', json: { name: 'rope' } });
 * request.addHeader('If-Match', '"v1"');
 * const response = await urlopen(request);
 */
export class Request {
  /** Whether the user had no chance to approve it, as with a redirect. */
  unverifiable = false;
  readonly #state: RequestState;

  static {
    joinCall = (request, call) => {
      const state = request.#state;
      if (state.call !== call) {
        state.notes = undefined;
        if (state.call !== undefined) state.login = undefined;
      }
      state.call = call;
      return request;
    };
    requestFor = (input, options) => new Request(input).#apply(input, options);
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
      this.#state = new RequestState(input);
    }
    if (init === undefined) return;
    checkOptionNames(init, INIT_NAMES, 'Request');
    this.#apply(input, init);
    this.#state.originReqHost = init.originReqHost ?? this.#state.originReqHost;
    this.unverifiable = init.unverifiable ?? this.unverifiable;
  }

  #apply(input: unknown, init: RequestInit): this {
    const state = this.#state;
    if (init.method !== undefined) this.method = init.method;
    if (init.pathAsIs !== undefined || init.target !== undefined)
      this.target = targetFrom(input, init) ?? state.target;
    const body = bodyOf(init);
    if (body !== undefined || init.data === null) {
      if (state.body !== undefined) this.removeHeader('content-length');
      state.body = body;
    }
    if (init.headers !== undefined) state.headers.merge(new RequestHeaders(init.headers));
    if (init.trailers !== undefined) this.trailers = init.trailers;
    return this;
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
      state.login = undefined;
      state.unredirected?.delete('authorization');
      state.unredirected?.delete('cookie');
    }
    state.credentials = takeCredentials(url) ?? state.credentials;
    state.url = url;
    state.target = undefined;
  }

  /** What is sent in place of the URL's path and query, if anything is. Assigning to `url` drops it. */
  get target(): string | undefined {
    return this.#state.target;
  }

  set target(value: string | undefined) {
    if (value !== undefined && (typeof value !== 'string' || !/^[!-~]+$/.test(value))) {
      throw new TypeError(
        'The request target must be printable ASCII, with no space. Percent-encode the rest.',
      );
    }
    if (value !== undefined && this.type !== 'http' && this.type !== 'https') {
      throw new TypeError('target and pathAsIs are for http: and https: URLs only.');
    }
    this.#state.target = value;
  }

  /** The URL in parts. Copies of the request share this object, so to change the URL, assign to `url`. */
  get parsedUrl(): Readonly<URL> {
    return this.#state.url;
  }

  /** The scheme, host and port, such as `ftp://example.com:2121`. Unlike `URL.origin`, it is never "null". */
  get origin(): string {
    return originOf(this.#state.url);
  }

  /** The user name and password that its URL had, or that a handler set. It is a method so that no log shows them. */
  getCredentials(): Auth | undefined {
    return this.#state.credentials;
  }

  /** Has the request sign in as if its URL had held these. A move to another origin drops them. */
  setCredentials(value: Auth | undefined): void {
    this.#state.credentials = value;
  }

  /** The NTLM or Negotiate login that its connection is to have. It is a method so that no log shows it. */
  getLogin(): ConnectionLogin | undefined {
    return this.#state.login;
  }

  /** Has it sent on a connection that is signed in like this. A redirect, or a move to another origin, drops that. */
  setLogin(value: ConnectionLogin | undefined): void {
    this.#state.login = value;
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

  /** GET by default, or POST if there is a body. */
  get method(): string {
    return this.#state.method ?? (this.#state.body === undefined ? 'GET' : 'POST');
  }

  set method(value: string) {
    checkMethod(value);
    this.#state.method = COMMON_METHOD.test(value) ? value.toUpperCase() : value;
  }

  /** The body: a Buffer if it was given as text, bytes, `json` or a URL-encoded form, and otherwise as given. */
  get data(): Data | undefined {
    return this.#state.body?.data;
  }

  set data(data: Data | null | undefined) {
    this.#state.body = bodyOf({ data });
    this.removeHeader('content-length');
  }

  /** The body as a handler sends it. To change it, assign to `data`. */
  get body(): RequestBody | undefined {
    return this.#state.body;
  }

  /** The fields that are sent after the body. */
  get trailers(): RequestInit['trailers'] {
    return this.#state.trailers;
  }

  set trailers(value: RequestInit['trailers']) {
    this.#state.trailers = typeof value === 'object' ? new RequestHeaders(value) : value;
  }

  /** The proxy for this request, in place of the `proxy` option; `false` for none. */
  get proxy(): ProxyChoice | undefined {
    return this.#state.proxy;
  }

  set proxy(value: ProxyChoice | undefined) {
    this.#state.proxy = value;
  }

  /** The TLS options for this request, in place of the `tls` option. A redirect leaves them behind. */
  get tls(): TlsOptions | undefined {
    return this.#state.tls;
  }

  set tls(value: TlsOptions | undefined) {
    this.#state.tls = value;
  }

  /** The redirects that led to it, which its response reports. Assigning to it starts new `notes`. */
  get history(): readonly Redirect[] {
    return this.#state.history;
  }

  set history(value: readonly Redirect[]) {
    this.#state.history = value;
    this.#state.login = undefined;
    this.#state.notes = undefined;
  }

  /**
   * Where a handler keeps, under a key of its own, what it must know when the request is sent again after
   * a challenge or a failure. Later copies share the notes. A redirect, or another call, starts with none.
   */
  get notes(): Map<object, unknown> {
    this.#state.notes ??= new Map();
    return this.#state.notes;
  }

  /** The headers that are left behind at a redirect. They go before those of the same name in `headers`. */
  get unredirectedHeaders(): RequestHeaders {
    this.#state.unredirected ??= new RequestHeaders();
    return this.#state.unredirected;
  }

  /** The headers that follow a redirect too. */
  get headers(): RequestHeaders {
    return this.#state.headers;
  }

  /** The host of the page that led to this request. Its own by default. */
  get originReqHost(): string {
    return this.#state.originReqHost ?? this.#state.url.hostname;
  }

  /** Sets a header that follows redirects too, in place of any of that name. */
  addHeader(name: string, value: HeaderValue): void {
    this.#state.headers.set(name, value);
    this.#state.unredirected?.delete(name);
  }

  /** Adds a header that is left behind at a redirect. */
  addUnredirectedHeader(name: string, value: HeaderValue): void {
    this.unredirectedHeaders.set(name, value);
  }

  /** Whether it is set, or suppressed with `null`. */
  hasHeader(name: string): boolean {
    return this.#state.headers.has(name) || this.#state.unredirected?.has(name) === true;
  }

  /** The values joined with ", ", or `null`. */
  getHeader(name: string): string | null {
    return this.#state.unredirected?.get(name) ?? this.#state.headers.get(name);
  }

  /** Removes it, whether or not it is unredirected. */
  removeHeader(name: string): void {
    this.#state.headers.delete(name);
    this.#state.unredirected?.delete(name);
  }

  /** All its headers, unredirected ones too, as `[lower-case name, value]`. */
  headerItems(): [string, string][] {
    return [...this.allHeaders()];
  }

  /** A new set of all its headers, unredirected ones too. */
  allHeaders(): RequestHeaders {
    const { headers, unredirected } = this.#state;
    const all = new RequestHeaders(headers);
    return unredirected === undefined ? all : all.merge(unredirected);
  }

  /** Takes what the `proxy` option takes, or urllib's `host:port` and scheme. */
  setProxy(proxy: ProxyChoice, type?: string): void {
    if (proxy === undefined) throw new TypeError('setProxy needs a proxy, or false for none.');
    this.proxy = type === undefined ? proxy : `${type}://${String(proxy)}`;
  }

  /** Whether a proxy has been set on this request. */
  hasProxy(): boolean {
    return Boolean(this.#state.proxy);
  }

  /** urllib's way to read `method`. */
  getMethod(): string {
    return this.method;
  }

  /** urllib's way to read `url`. */
  getFullUrl(): string {
    return this.url;
  }
}
