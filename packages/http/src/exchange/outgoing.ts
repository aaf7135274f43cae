import { checkDuration, checkUserinfo, copyUrl, invalidUrl } from '@hawser/core/kit';
import { requestHead } from '@hawser/wire';
import type { HttpRequest } from '../message.js';

/** A request that has been checked, with its framing decided. */
export interface Outgoing {
  url: URL;
  method: string;
  target: string;
  /** Name, value, name, value…, with Host first. */
  headers: string[];
  /** As HTTP/1.1. */
  head: string;
  body: HttpRequest['body'];
  trailers: HttpRequest['trailers'];
  /** Undefined for a body sent in chunks. */
  length: number | undefined;
  expectsContinue: boolean;
  continueTimeout: number | undefined;
  http1: HttpRequest['http1'];
  /** It has `Connection: close`, or is HTTP/1.0. */
  closes: boolean;
  idempotent: boolean;
  upgrade: boolean;
}

// RFC 9110 §8.6: with no body, these methods send `Content-Length: 0`, and the others no length at all.
const EXPECT_CONTENT = new Set(['POST', 'PUT', 'PATCH']);
// RFC 9110 §9.2.2: these methods may be repeated without harm.
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
// The fields that change how a request is sent.
const NOTED = /^(?:host|content-length|transfer-encoding|expect|connection)$/i;

/** Throws a `TypeError` for a request that cannot be written strictly, before any connection is made. */
export function prepare(request: HttpRequest, absoluteForm: boolean): Outgoing {
  const url = typeof request.url === 'string' ? parseUrl(request.url) : request.url;
  const { method = 'GET', headers: given = [] } = request;
  const trailers = request.trailers ?? undefined;
  if (!(url instanceof URL) || (!absoluteForm && url.protocol !== 'http:' && url.protocol !== 'https:')) {
    throw new TypeError('url must be an http: or https: URL.');
  }
  if (!Array.isArray(given)) throw new TypeError('headers must be a flat array: name, value, name, value…');
  if (trailers !== undefined && typeof trailers !== 'function') {
    throw new TypeError('trailers must be a function that returns a flat array: name, value, name, value…');
  }

  const headers = ['Host', url.host];
  const noted: Record<string, string | undefined> = {};
  for (let at = 0; at < given.length; at += 2) {
    const name = given[at] as string;
    const value = given[at + 1] as string;
    const key = NOTED.test(name) ? name.toLowerCase() : undefined;
    if (key !== undefined) {
      if (noted[key] !== undefined && key !== 'connection') {
        throw new TypeError(`The ${name} header is given twice. Give it once.`);
      }
      noted[key] = noted[key] === undefined ? value : `${noted[key]}, ${value}`;
    }
    if (key === 'host') headers[1] = value;
    else headers.push(name, value);
  }

  const body = request.body ?? (trailers || noted['transfer-encoding'] ? new Uint8Array() : undefined);
  const length = frame(method, body, trailers !== undefined, noted, headers);
  const { http1, continueTimeout } = request;
  if (continueTimeout !== undefined) checkDuration(continueTimeout, 'continueTimeout');
  const isOld = http1?.version === '1.0';
  if (isOld && length === undefined) {
    throw new TypeError('HTTP/1.0 cannot send a body in chunks. Give its Content-Length, and no trailers.');
  }
  const path = request.target ?? targetOf(url);
  const target = absoluteForm && path[0] === '/' ? `${url.protocol}//${url.host}${path}` : path;
  return {
    url,
    method,
    target,
    headers,
    head: requestHead(method, target, headers, http1?.version),
    body,
    trailers,
    length,
    expectsContinue: body !== undefined && noted.expect?.toLowerCase() === '100-continue',
    continueTimeout,
    http1,
    closes: isOld || (noted.connection !== undefined && /\bclose\b/i.test(noted.connection)),
    idempotent: (request.idempotent ?? IDEMPOTENT.has(method)) === true,
    upgrade: request.upgrade === true,
  };
}

/** A copy with these fields, in place of any that have their names. They must not bear on its framing. */
export function withFields(request: Outgoing, fields: readonly string[]): Outgoing {
  const names = fields.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase());
  const kept = request.headers.filter(
    (_, at, all) => !names.includes((all[at - (at % 2)] as string).toLowerCase()),
  );
  const headers = [...kept, ...fields];
  const head = requestHead(request.method, request.target, headers, request.http1?.version);
  return { ...request, headers, head };
}

function parseUrl(text: string): URL {
  checkUserinfo(String(text));
  try {
    return copyUrl(text);
  } catch {
    // Node's own error carries the text, which may hold a password.
    throw invalidUrl('url is not a valid URL. Give a whole one, such as http://example.test/.');
  }
}

/** Adds the framing header that is missing. A wrong one would make the server misread the next request. */
function frame(
  method: string,
  body: HttpRequest['body'],
  hasTrailers: boolean,
  noted: Record<string, string | undefined>,
  headers: string[],
): number | undefined {
  const { 'content-length': stated, 'transfer-encoding': coding } = noted;
  let known: number | undefined;
  if (body === undefined) known = 0;
  else if (body instanceof Uint8Array) known = body.length;
  else if (typeof body !== 'function' && typeof body[Symbol.asyncIterator] !== 'function') {
    throw new TypeError('body must be a Uint8Array, an async iterable, or a function that returns one.');
  }
  if (stated !== undefined) {
    if (coding !== undefined || hasTrailers) {
      throw new TypeError('Content-Length cannot go with Transfer-Encoding or trailers. Leave it out.');
    }
    if (!/^\d{1,15}$/.test(stated)) throw new TypeError('Content-Length must be a whole number of bytes.');
    if (known !== undefined && known !== Number(stated)) {
      throw new TypeError(
        `Content-Length is ${stated}, but the body has ${known} bytes. Leave the header out.`,
      );
    }
    return Number(stated);
  }
  if (coding !== undefined) {
    if (/(?:^|,)\s*chunked$/i.test(coding)) return undefined;
    throw new TypeError('Transfer-Encoding must end with "chunked". Leave the header out.');
  }
  if (known === undefined || hasTrailers) {
    headers.push('Transfer-Encoding', 'chunked');
    return undefined;
  }
  if (body !== undefined || EXPECT_CONTENT.has(method)) headers.push('Content-Length', String(known));
  return known;
}

/** The path and query of a URL as they are sent. */
export function targetOf(url: URL): string {
  return `${url.pathname || '/'}${url.search || bareQuery(url.href)}`;
}

/** `URL.search` is empty for a bare "?", which some servers tell from no query at all. */
function bareQuery(href: string): string {
  return href.includes('?') && /^[^#]*\?/.test(href) ? '?' : '';
}
