import { stringify } from 'node:querystring';
import type { OnEvent } from '@hawser/core';
import { LruCache } from '@hawser/core/kit';
import { asUndici, invalidArgument, undiciError } from './errors.js';
import { bodyOf, type RequestBody, type StreamedBody } from './request-body.js';

/** A header's value. A list gives the header once for each item, and `undefined` leaves it out. */
export type HeaderValue = string | number | readonly string[] | null | undefined;

/** What `dispatch` sends: undici's `DispatchOptions`. */
export interface DispatchOptions {
  /** The scheme, host and port. */
  origin?: string | URL;
  /** The path and query, sent as they are. */
  path: string;
  method: string;
  /** An object, pairs, or name, value, name, value… */
  headers?:
    | Record<string, HeaderValue>
    | readonly HeaderValue[]
    | Iterable<readonly [string, HeaderValue]>
    | null;
  body?: RequestBody | null;
  /** Added to a path that has no query. */
  query?: Record<string, unknown> | null;
  /** Whether it may be sent again if a kept connection closes unanswered. By default only GET and HEAD may. */
  idempotent?: boolean;
  /** The protocol to ask for in the Upgrade header. */
  upgrade?: string | boolean | null;
  /** In place of the dispatcher's. */
  headersTimeout?: number | null;
  /** In place of the dispatcher's. */
  bodyTimeout?: number | null;
  /** Closes the connection after the response. */
  reset?: boolean;
  /** Sends the body after a 100 Continue, or after a second with no answer. */
  expectContinue?: boolean;
  /** The name to ask for and to verify in TLS. By default it is that of the Host header. */
  servername?: string | null;
  /** `false` keeps the request off HTTP/2. */
  allowH2?: boolean;
  /** Follows this many redirects, as undici 6 does. None by default. */
  maxRedirections?: number;
  /** Hears this request's events, in place of the dispatcher's `onEvent`. */
  onEvent?: OnEvent;
}

/** A request that has passed undici's checks. The pool checks the characters of its method, target and headers. */
export interface CheckedRequest {
  /** The origin alone. */
  url: URL;
  target: string;
  method: string;
  headers: string[];
  body: Uint8Array | StreamedBody | undefined;
  idempotent: boolean;
  upgrade: boolean;
  /** The Host header, if the caller gave one. */
  host: string | undefined;
  /** The caller's Content-Length. */
  length: number | undefined;
  hasType: boolean;
  closes: boolean;
}

// As in undici: these have `Content-Length: 0` when there is no body.
export const EXPECT_CONTENT: ReadonlySet<string> = new Set([
  'POST',
  'PUT',
  'PATCH',
  'QUERY',
  'PROPFIND',
  'PROPPATCH',
]);

/** Throws an error with undici's code for options that undici would refuse. */
export function checkRequest(options: DispatchOptions): CheckedRequest {
  if (typeof options !== 'object' || options === null)
    throw invalidArgument('The options must be an object.');
  const { method, upgrade, reset, expectContinue } = options;
  const redirects = options.maxRedirections ?? 0;
  if (!Number.isInteger(redirects) || redirects < 0)
    throw invalidArgument('maxRedirections must be a whole number.');
  if (typeof method !== 'string') throw invalidArgument('method must be a string, such as GET.');
  if (upgrade && typeof upgrade !== 'string')
    throw invalidArgument('upgrade must be a string, such as websocket.');
  if (!isTimeout(options.headersTimeout))
    throw invalidArgument('headersTimeout must be 0 or more milliseconds.');
  if (!isTimeout(options.bodyTimeout)) throw invalidArgument('bodyTimeout must be 0 or more milliseconds.');
  if (!isFlag(reset)) throw invalidArgument('reset must be true or false.');
  if (!isFlag(expectContinue)) throw invalidArgument('expectContinue must be true or false.');
  if (options.onEvent !== undefined && typeof options.onEvent !== 'function')
    throw invalidArgument('onEvent must be a function.');
  const request: CheckedRequest = {
    url: originOf(options.origin),
    target: targetOf(options),
    method,
    headers: [],
    body: undefined,
    idempotent: Boolean(options.idempotent ?? (method === 'GET' || method === 'HEAD')),
    upgrade: Boolean(upgrade) || method === 'CONNECT',
    host: undefined,
    length: undefined,
    hasType: false,
    closes: reset === true,
  };
  const { headers } = request;
  forEachHeader(options.headers, request, addHeader);
  if (upgrade) headers.push('connection', 'upgrade', 'upgrade', upgrade);
  else headers.push('connection', request.closes ? 'close' : 'keep-alive');
  if (options.body !== undefined && options.body !== null) addBody(request, options.body);
  // A length that is left over from a body which a redirect has dropped is not sent.
  if (request.body === undefined) {
    if (EXPECT_CONTENT.has(method)) headers.push('content-length', '0');
  } else if (expectContinue) headers.push('expect', '100-continue');
  return request;
}

const isTimeout = (value: number | null | undefined): boolean =>
  value === undefined || value === null || (Number.isFinite(value) && value >= 0);

const isFlag = (value: unknown): boolean => typeof (value ?? false) === 'boolean';

const origins = new LruCache<string, URL>(256);
let last: { text: string; url: URL } | undefined;

function originOf(origin: DispatchOptions['origin']): URL {
  if (last !== undefined && last.text === origin) return last.url;
  if (!origin || (typeof origin !== 'string' && !(origin instanceof URL))) {
    throw invalidArgument('origin must be a string or a URL, such as https://example.com.');
  }
  const text = String(origin);
  last = { text, url: origins.obtain(text, () => parseOrigin(text)) };
  return last.url;
}

function parseOrigin(text: string): URL {
  const url = URL.parse(text);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw invalidArgument('origin must be an http: or https: URL, such as https://example.com.');
  }
  if (url.pathname !== '/' || url.search || url.hash) {
    throw invalidArgument('origin must have only a scheme, a host and a port. Put the rest in path.');
  }
  return new URL(url.origin);
}

function targetOf({ path, method, query }: DispatchOptions): string {
  if (typeof path !== 'string') throw invalidArgument('path must be a string.');
  if (path[0] !== '/' && method !== 'CONNECT' && !/^https?:\/\//.test(path)) {
    throw invalidArgument('path must be an absolute URL or start with a slash.');
  }
  if (!query) return path;
  if (/[?#]/.test(path))
    throw invalidArgument('query cannot go with a path that has "?" or "#". Use one of them.');
  const encoded = stringify(query as Record<string, string>);
  return encoded === '' ? path : `${path}?${encoded}`;
}

/** Visits headers in any of the forms that undici takes. */
export function forEachHeader<To>(
  headers: DispatchOptions['headers'],
  to: To,
  visit: (to: To, name: string, value: unknown) => void,
): void {
  if (headers === undefined || headers === null) return;
  if (typeof headers !== 'object') throw invalidArgument('headers must be an object or an array.');
  if (Array.isArray(headers) && !Array.isArray(headers[0])) {
    if (headers.length % 2 !== 0) throw invalidArgument('A headers array must be name, value, name, value…');
    for (let at = 0; at < headers.length; at += 2) visit(to, headers[at], headers[at + 1]);
  } else if (Symbol.iterator in headers) {
    for (const pair of headers) {
      if (!Array.isArray(pair) || pair.length !== 2)
        throw invalidArgument('headers must be [name, value] pairs.');
      visit(to, pair[0], pair[1]);
    }
  } else for (const name of Object.keys(headers)) visit(to, name, headers[name]);
}

function addHeader(request: CheckedRequest, name: string, given: unknown): void {
  if (given === undefined) return;
  if (typeof name !== 'string') throw invalidArgument('The name of a header must be a string.');
  if (Array.isArray(given)) {
    for (const each of given) addField(request, name, textOf(name, each));
  } else addField(request, name, textOf(name, given));
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === null) return '';
  if (typeof value === 'object')
    throw invalidArgument(`The ${name} header must be a string or a list of them.`);
  return String(value);
}

function addField(request: CheckedRequest, name: string, value: string): void {
  switch (name.toLowerCase()) {
    case 'host':
      request.host = value;
      break;
    case 'content-type':
      request.hasType = true;
      break;
    case 'content-length':
      if (request.length !== undefined || !/^\d{1,15}$/.test(value)) {
        throw invalidArgument('The content-length header must be given once, as a whole number.');
      }
      request.length = Number(value);
      return;
    case 'connection':
      if (!/^[\w\t ,!#$%&'*+.^`|~-]+$/.test(value))
        throw invalidArgument('The connection header must list tokens.');
      if (/(?:^|,)\s*close\s*(?:,|$)/i.test(value)) request.closes = true;
      return;
    case 'transfer-encoding':
    case 'keep-alive':
    case 'upgrade':
      throw invalidArgument(`The ${name} header is the dispatcher's to set. Leave it out.`);
    case 'expect':
      throw asUndici(
        new TypeError('The expect header is not supported. Use expectContinue.'),
        'UND_ERR_NOT_SUPPORTED',
      );
  }
  request.headers.push(name, value);
}

function addBody(request: CheckedRequest, given: RequestBody): void {
  const { source, type, length = request.length } = bodyOf(given);
  if (type && !request.hasType) request.headers.push('content-type', type);
  if (source === undefined) return;
  if (request.length !== undefined && request.length !== length) {
    const message = `content-length is ${request.length}, but the body has ${length} bytes. Leave the header out.`;
    throw undiciError('UND_ERR_REQ_CONTENT_LENGTH_MISMATCH', message);
  }
  request.body = source;
  request.length = length;
  if (length !== undefined) request.headers.push('content-length', String(length));
}
