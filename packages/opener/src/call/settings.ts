import { type BodyOptions, readBody } from '@hawser/body';
import type { CallOptions, OnEvent } from '@hawser/core';
import {
  checkCount,
  checkDuration,
  checkFlag,
  checkInterval,
  checkOnEvent,
  checkOptionNames,
} from '@hawser/core/kit';
import type { Http1Options } from '@hawser/http';
import { TRANSPORT_OPTIONS, type Transport, type TransportOptions } from '@hawser/transport';
import { type Auth, checkAuthScheme, type NegotiateAuth } from '../messages/auth.js';
import { type HeadersInit, RequestHeaders } from '../messages/headers.js';
import type { RequestInit } from '../messages/request.js';

/** What an opener and a call both take. A call's replaces the opener's, and headers merge. */
export interface SharedOptions
  extends TransportOptions,
    Pick<BodyOptions, 'minRate' | 'maxBytes' | 'onProgress'> {
  /** For the whole call, body included. With no `timeout` and no `deadline` it is 60 s. */
  timeout?: number;
  /** The longest that the server may take or send nothing, once connected. */
  idleTimeout?: number;
  /** The most bytes a second for each body, sent or received. There is no limit by default. */
  maxRate?: number | { upload?: number; download?: number };
  /** How long a body with `Expect: 100-continue` waits for the server's word. 1 s by default. */
  continueTimeout?: number;
  /** For old or broken servers: HTTP/1.0, HTTP/0.9, a wrong Content-Length. With `raw`, nothing is decoded. */
  http1?: Http1Options;
  /** Added to `User-Agent` and `Accept`. `null` removes a header. */
  headers?: HeadersInit;
  /** Sent only to the origin of the URL that was opened. */
  auth?: Auth | NegotiateAuth;
  /** 10 by default. With 0, a redirect is a status like any other outside 2xx. */
  maxRedirects?: number;
  /**
   * True by default: a body in an unknown coding, such as `aws-chunked`, is given as it came, but a compression
   * that Node lacks is an error. With `'known'` neither is an error, as in fetch; with `'strict'` both are, as in curl.
   */
  decompress?: boolean | 'known' | 'strict';
  /** Sends no password and no stored cookie, and keeps none, as fetch does with `credentials: 'omit'`. */
  anonymous?: boolean;
  /** Offers HTTP/2 to https origins. With `'prior-knowledge'`, http origins are spoken to in it too. False by default. */
  http2?: boolean | 'prior-knowledge';
  /** For each origin. No limit by default. */
  maxConnections?: number;
  /** Requests in flight to each origin, over however many connections. No limit by default. */
  maxRequests?: number;
  /** An HTTP/2 connection in use is pinged after this much silence (10 s), and given up after as much again. */
  pingInterval?: number;
  /** True by default. With false, a response of any status is returned. */
  throwHttpErrors?: boolean;
  /** The only schemes that may be opened, also after a redirect. */
  schemes?: readonly string[];
  /** Hears what the call does, from `start` to its one `end` or `error`. */
  onEvent?: OnEvent;
}

/** The options of one call: those that an opener takes, its limits, and what it sends. */
export interface OpenOptions
  extends SharedOptions,
    CallOptions,
    Pick<RequestInit, 'method' | 'data' | 'json' | 'form' | 'trailers' | 'target' | 'pathAsIs'> {}

/** The options in force for a call. */
export interface Settings
  extends Pick<
      SharedOptions,
      | 'timeout'
      | 'idleTimeout'
      | 'minRate'
      | 'maxBytes'
      | 'onProgress'
      | 'schemes'
      | 'onEvent'
      | 'continueTimeout'
      | 'http1'
      | 'maxRequests'
      | 'pingInterval'
    >,
    Required<
      Pick<
        SharedOptions,
        'maxRedirects' | 'decompress' | 'anonymous' | 'http2' | 'maxConnections' | 'throwHttpErrors'
      >
    > {
  /** Made from the resolver, proxy and TLS options, which are in its `options`. */
  transport: Transport;
  /** For Negotiate, a name and a password that were left out are empty. */
  auth?: Auth;
  /** For each direction. */
  maxRate?: { upload?: number; download?: number };
  /** The opener's default headers. A call's own are on its request. */
  headers: RequestHeaders;
}

export const DEFAULT_TIMEOUT = 60_000;

export function defaultSettings(transport: Transport): Settings {
  return {
    transport,
    headers: new RequestHeaders({ 'User-Agent': 'hawser', Accept: '*/*' }),
    maxRedirects: 10,
    decompress: true,
    anonymous: false,
    http2: false,
    maxConnections: Number.POSITIVE_INFINITY,
    throwHttpErrors: true,
  };
}

type Check = (value: unknown, name: string) => unknown;

const countFrom =
  (least: number): Check =>
  (value, name) =>
    checkCount(value, name, least);

// The body package knows its options best, and a bad one must be refused before the request is sent.
const bodyOption: Check = (value, name) => {
  readBody(new Uint8Array(), { [name]: value });
  return value;
};

const CHECKS: Record<Exclude<keyof Settings, 'transport' | 'headers'>, Check> = {
  timeout: checkDuration,
  idleTimeout: checkDuration,
  minRate: bodyOption,
  maxRate(value, name) {
    const rates = typeof value === 'object' && value !== null ? value : { upload: value, download: value };
    checkOptionNames(rates, ['upload', 'download'], name);
    for (const rate of Object.values(rates)) bodyOption(rate, name);
    return Object.fromEntries(Object.entries(rates).filter(([, rate]) => Number.isFinite(rate)));
  },
  continueTimeout: checkDuration,
  http1(value, name) {
    checkOptionNames(value as object, ['version', 'http09', 'ignoreContentLength', 'raw'], name);
    const { version = '1.1', ...switches } = value as Http1Options;
    if (version !== '1.0' && version !== '1.1') throw new TypeError('http1.version must be "1.0" or "1.1".');
    for (const [key, each] of Object.entries(switches))
      if (each !== undefined) checkFlag(each, `http1.${key}`);
    return { version, ...switches };
  },
  maxBytes: bodyOption,
  onProgress: bodyOption,
  maxRedirects: countFrom(0),
  maxConnections: countFrom(1),
  decompress: (value, name) => (value === 'known' || value === 'strict' ? value : checkFlag(value, name)),
  anonymous: checkFlag,
  maxRequests: countFrom(1),
  pingInterval: checkInterval,
  http2(value, name) {
    if (typeof value === 'boolean' || value === 'prior-knowledge') return value;
    throw new TypeError(`${name} must be true or false, or 'prior-knowledge'.`);
  },
  throwHttpErrors: checkFlag,
  auth(value) {
    checkOptionNames(value as object, ['username', 'password', 'scheme', 'reuseChallenge'], 'auth');
    const { scheme, reuseChallenge } = value as Auth;
    const none = scheme === 'negotiate' ? '' : undefined;
    const { username = none, password = none } = value as Partial<Auth>;
    if (typeof username !== 'string' || typeof password !== 'string') {
      throw new TypeError('auth must have a username and a password, as strings.');
    }
    checkAuthScheme(scheme, 'auth.scheme');
    if (reuseChallenge === undefined) return { username, password, scheme };
    return { username, password, scheme, reuseChallenge: checkFlag(reuseChallenge, 'auth.reuseChallenge') };
  },
  schemes: checkSchemes,
  onEvent: checkOnEvent,
};

/** URL schemes, in lower case and with no colon. */
export function checkSchemes(value: unknown): string[] {
  if (!Array.isArray(value) || !value.every((each) => typeof each === 'string')) {
    throw new TypeError('schemes must be a list of names, such as ["http", "https"].');
  }
  return value.map((scheme) => scheme.toLowerCase().replace(/:$/, ''));
}

export const SHARED_OPTIONS: readonly string[] = [...TRANSPORT_OPTIONS, ...Object.keys(CHECKS), 'headers'];

const CALL_ONLY = ['deadline', 'signal', 'method', 'data', 'json', 'form', 'trailers', 'target', 'pathAsIs'];
// `open` reads these itself, so a call with no others uses the opener's settings without a copy.
const NO_SETTING = new Set([...CALL_ONLY, 'timeout', 'headers']);
export const OPEN_OPTIONS: readonly string[] = [...SHARED_OPTIONS, ...CALL_ONLY];

export function settingsForCall(base: Settings, options: OpenOptions): Settings {
  for (const name in options) {
    if (NO_SETTING.has(name)) continue;
    checkOptionNames(options, OPEN_OPTIONS, 'open');
    return overlay(base, options);
  }
  return base;
}

/** A copy of `base` with the options checked and applied. Headers are merged where the request is made. */
export function overlay(base: Settings, options: SharedOptions): Settings {
  const settings: Settings = { ...base };
  let forTransport: Record<string, unknown> | undefined;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (Object.hasOwn(CHECKS, name)) {
      Object.assign(settings, { [name]: CHECKS[name as keyof typeof CHECKS](value, name) });
    } else if (TRANSPORT_OPTIONS.includes(name as keyof TransportOptions)) {
      forTransport = { ...forTransport, [name]: value };
    }
  }
  if (forTransport !== undefined) settings.transport = base.transport.with(forTransport);
  return settings;
}
