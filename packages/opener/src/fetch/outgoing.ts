import { checkUserinfo, within } from '@hawser/core/kit';
import type { Data } from '../messages/body.js';
import { Request as OpenerRequest } from '../messages/request.js';
import { asWritten } from './header-names.js';
import { plainRequest, type RequestFields } from './plain-request.js';
import { refererFor } from './referrer.js';

/** What `fetch` opens. A `Request` here is the global one. */
export type FetchInput = string | URL | globalThis.Request;

// Fetch Standard §4.5: with no cache here, these modes only tell the caches on the way.
const CACHE_HEADERS: Record<string, Record<string, string>> = {
  'no-cache': { 'Cache-Control': 'max-age=0' },
  'no-store': { 'Cache-Control': 'no-cache', Pragma: 'no-cache' },
  reload: { 'Cache-Control': 'no-cache', Pragma: 'no-cache' },
};

/** The opener streams these itself, with their length, as often as redirects ask. */
function isStreamedByOpener(body: unknown): body is Blob | FormData {
  return body instanceof Blob || body instanceof FormData;
}

/** Leaves out what Hawser handles itself. A `Request` would stay on the signal until it is collected. */
function toCheck(init: RequestInit | undefined): RequestInit | undefined {
  const rest = isStreamedByOpener(init?.body) ? { ...init, body: new Uint8Array() } : init;
  return rest?.constructor === Object && rest.signal instanceof AbortSignal
    ? { ...rest, signal: null }
    : rest;
}

/** Has the platform check the arguments, so that what it refuses is refused here too. */
export function requestOf(input: FetchInput, init: RequestInit | undefined): RequestFields {
  if (init?.dispatcher !== undefined) {
    throw new TypeError('This fetch makes its own connections. Give createFetch options, not a dispatcher.');
  }
  if (typeof input === 'string') checkUserinfo(input);
  try {
    return plainRequest(input, init) ?? new globalThis.Request(input, toCheck(init));
  } catch (error) {
    throw (input instanceof globalThis.Request ? undefined : refusalWithoutPassword(String(input))) ?? error;
  }
}

/** The platform quotes a URL that it refuses, and what stands before an @ may be a password. */
function refusalWithoutPassword(text: string): TypeError | undefined {
  if (!text.includes('@')) return undefined;
  const url = URL.parse(text);
  if (url !== null && url.username === '' && url.password === '') return undefined;
  const what = url === null ? 'The URL cannot be parsed, and fetch' : 'fetch';
  return new TypeError(
    `${what} takes no URL with credentials. Use the auth option or an Authorization header.`,
  );
}

// A Request's signal follows the caller's only for as long as that Request has not been collected.
const owners = new WeakMap<AbortSignal, Request>();

export function signalOf(input: FetchInput, init: RequestInit | undefined): AbortSignal | undefined {
  if (init?.signal !== undefined) return init.signal ?? undefined;
  if (!(input instanceof globalThis.Request)) return undefined;
  owners.set(input.signal, input);
  return input.signal;
}

/** The body as the opener takes it. */
export function dataOf(
  request: RequestFields,
  given: RequestInit['body'],
  signal: AbortSignal | undefined,
): Data | undefined | Promise<Data> {
  if (typeof given === 'string' || isStreamedByOpener(given)) return given;
  if (!(request instanceof globalThis.Request) || request.body === null) return undefined;
  let whole: Request;
  try {
    // A Request does not tell whether its body was given as a stream, but only then is this mode refused.
    whole = new globalThis.Request(request, {
      method: 'POST',
      mode: 'no-cors',
      cache: 'default',
    } as RequestInit);
  } catch {
    return request.body;
  }
  return within({ signal }, 'send', 'the server', () => whole.arrayBuffer());
}

export function toOpenerRequest(
  request: RequestFields,
  init: RequestInit | undefined,
  data: Data | undefined,
): OpenerRequest {
  const { url, method, headers, cache } = request;
  const outgoing = new OpenerRequest(url, { method, headers: asWritten(headers, init?.headers), data });
  // As Node's fetch does, so that the headers of an incoming request can be passed on.
  outgoing.removeHeader('host');
  // Where fetch sends no Content-Type, the opener would send a form's.
  const hasOwnType = data instanceof FormData || (data instanceof Blob && data.type !== '');
  if (data !== undefined && !hasOwnType && !headers.has('content-type'))
    outgoing.addHeader('Content-Type', null);
  for (const [name, value] of Object.entries(CACHE_HEADERS[cache] ?? {})) {
    if (!headers.has(name)) outgoing.addHeader(name, value);
  }
  const referer = headers.has('referer') ? undefined : refererFor(request);
  // The policy was applied for this URL, and may not allow as much for the next.
  if (referer !== undefined) outgoing.addUnredirectedHeader('Referer', referer);
  return outgoing;
}
