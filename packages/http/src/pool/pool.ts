import { setImmediate } from 'node:timers';
import { type Dial, HawserError } from '@hawser/core';
import {
  checkDuration,
  checkOptionNames,
  currentCall,
  LruCache,
  limitsOf,
  throwIfEnded,
  zoneOf,
} from '@hawser/core/kit';
import { cancelled } from '../exchange/body-buffer.js';
import { Exchange } from '../exchange/exchange.js';
import { type Outgoing, prepare } from '../exchange/outgoing.js';
import { RequestEvents } from '../exchange/request-events.js';
import { holdErrors } from '../exchange/upload.js';
import type { Http1Connection } from '../http1/connection.js';
import type { HttpRequest, HttpResponse, RequestOptions } from '../message.js';
import { IdleConnections } from './idle-connections.js';
import { Origin, type PoolState } from './origin.js';
import { DEFAULT_POLICY, POLICY_OPTIONS, type Policy, type PoolPolicy, policyOf } from './policy.js';
import { MAX_QUIRKY_ORIGINS, Quirks } from './quirks.js';
import type { ReservedConnection } from './reserved-connection.js';
import { type PoolStats, sumStats } from './stats.js';

/** The options of `createPool`. */
export interface PoolOptions extends PoolPolicy {
  /** Opens each connection, so it stands for the route and the trust settings. For https: it must do TLS. */
  dial: Dial;
  /** How long an idle connection is kept: 30 s, or less if the server says so. */
  keepAliveTimeout?: number;
  /** A connection takes no new request after this long (2 minutes), so that a changed address is noticed. */
  maxAge?: number;
  /** Offers HTTP/2 to https: origins by ALPN. With `'prior-knowledge'`, http: origins are spoken to in it too. */
  http2?: boolean | 'prior-knowledge';
  /** Sends the whole URL as the request target, for a `dial` that leads to an HTTP proxy. */
  absoluteForm?: boolean;
  /** `false` keeps its requests out of events and off the `hawser:*` channels, as for URLs that hold a secret. */
  diagnostics?: boolean;
}

/** Keeps connections by origin, and sends requests over them. Its methods need no `this`. */
export interface Pool {
  /**
   * Resolves when the response head has arrived, whatever its status. The limits go on to cover the body.
   * Rejects with a `TypeError` for a request that cannot be written, the signal's reason, or a `HawserError`.
   */
  request(request: HttpRequest, options?: RequestOptions): Promise<HttpResponse>;
  /**
   * Takes an HTTP/1.1 connection for `request`, which is checked but not sent, as NTLM and Negotiate need. Afterwards
   * it serves only calls of `reserve` with the same `identity`. Each identity has its own `maxConnections`.
   */
  reserve(request: HttpRequest, identity: string, options?: RequestOptions): Promise<ReservedConnection>;
  /** How many connections are busy and idle, and how many requests are queued, by origin. */
  stats(): PoolStats;
  /**
   * The same connections under other limits. Requests with equal `maxConnections` and `maxRequests` count
   * together. `drain` and `close` act on the whole pool. Throws a `TypeError` for a bad or unknown option.
   */
  with(policy: PoolPolicy): Pool;
  /**
   * Closes the idle connections now, and from now on each of the others when its request is done.
   * Resolves when none is left, and every caller has its response.
   */
  drain(): Promise<void>;
  /** Closes every connection. Requests under way, and later ones, fail with `ERR_CLOSED`. */
  close(): void;
}

interface Reservation {
  url: URL;
  origin: Origin;
  connection: Http1Connection;
  isReleased: boolean;
}

const OPTION_NAMES = [
  ...POLICY_OPTIONS,
  'keepAliveTimeout',
  'maxAge',
  'http2',
  'absoluteForm',
  'diagnostics',
];

/**
 * Makes an HTTP/1.1 and HTTP/2 client over `dial`, with a keep-alive pool. It follows no redirect and decodes
 * no body. Throws a `TypeError` for a bad or unknown option.
 *
 * @example
 * const pool = createPool({ dial: tlsDialer(), http2: true });
 * const response = await pool.request({ url: 'https://api.example/items' }, { timeout: 2000 });
 * for await (const chunk of response.body) process.stdout.write(chunk);
 * pool.close();
 */
export function createPool(options: PoolOptions): Pool {
  checkOptionNames(options, OPTION_NAMES, 'createPool');
  const { absoluteForm = false, http2 = false } = options;
  if (typeof http2 === 'string' && http2 !== 'prior-knowledge') {
    throw new TypeError("http2 must be true, false or 'prior-knowledge'.");
  }
  if (http2 === 'prior-knowledge' && absoluteForm) {
    throw new TypeError(
      "http2: 'prior-knowledge' cannot go with absoluteForm. Use a tunnel through the proxy.",
    );
  }
  const shared: PoolState = {
    maxAge: checkDuration(options.maxAge ?? 120_000, 'maxAge'),
    http2: http2 === 'prior-knowledge' ? http2 : http2 === true,
    idle: new IdleConnections(checkDuration(options.keepAliveTimeout ?? 30_000, 'keepAliveTimeout'), () =>
      [...origins.values()].flatMap(({ idle }) => idle),
    ),
    draining: false,
  };
  const published = options.diagnostics !== false;
  const origins = new Map<string, Origin>();
  const knownQuirks = new LruCache<string, Quirks>(MAX_QUIRKY_ORIGINS);
  const awaitingEmpty: (() => void)[] = [];
  let closed = false;

  function originOf(url: URL, identity?: string): Origin {
    // For http: the host alone is the key, which spares joining two strings for each request.
    const zone = zoneOf(url);
    const host = zone === undefined ? url.host : url.host.replace(']', `%25${zone}]`);
    const name = url.protocol === 'http:' ? host : `${url.protocol}//${host}`;
    const key = identity === undefined ? name : `${name} ${identity}`;
    const known = origins.get(key);
    if (known !== undefined) return known;
    const quirks = knownQuirks.get(key) ?? new Quirks(key, knownQuirks);
    if (identity !== undefined) quirks.http1Until = Number.POSITIVE_INFINITY;
    const origin: Origin = new Origin(url, shared, quirks, () => {
      if (origins.get(key) === origin) origins.delete(key);
      if (origins.size === 0) for (const resolve of awaitingEmpty.splice(0)) resolve();
    });
    origins.set(key, origin);
    return origin;
  }

  function keepNoConnection(): void {
    shared.draining = true;
    shared.idle.closeExpired(Number.POSITIVE_INFINITY);
  }

  /** Throws a `TypeError` for a request that cannot be sent. */
  function admit(request: HttpRequest, callOptions: RequestOptions): Outgoing {
    checkRequestOptions(callOptions);
    const outgoing = prepare(request, absoluteForm);
    if (outgoing.upgrade && shared.http2) throw new TypeError('upgrade needs a pool without http2.');
    if (outgoing.body !== undefined) holdErrors(outgoing.body);
    return outgoing;
  }

  /** With a `reservation`, the request takes that connection in place of any other. */
  function send(
    request: HttpRequest,
    callOptions: RequestOptions,
    policy: Policy,
    reservation?: Reservation,
  ): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      const limits = limitsOf(callOptions);
      const outgoing = admit(request, callOptions);
      if (
        reservation !== undefined &&
        (reservation.isReleased || outgoing.url.origin !== reservation.url.origin)
      ) {
        throw new TypeError(
          'This connection has been given back, or leads to another origin. Reserve a new one.',
        );
      }
      const trace = published ? currentCall() : undefined;
      const events = trace && new RequestEvents(trace, outgoing);
      if (closed) throw closedError();
      throwIfEnded(limits, 'queue', outgoing.headers[1] as string);
      const origin = reservation?.origin ?? originOf(outgoing.url);
      const sent = events?.request ?? outgoing;
      const exchange = new Exchange(
        sent,
        origin.subject,
        limits,
        policy,
        callOptions,
        resolve,
        reject,
        events,
      );
      if (reservation === undefined) origin.submit(exchange);
      callOptions.onAccepted?.(exchange);
      if (reservation !== undefined && !exchange.over) origin.runOn(reservation.connection, exchange);
    });
  }

  const poolWith = (policy: Policy): Pool => ({
    request: (request, callOptions = {}) => send(request, callOptions, policy),
    reserve: (request, identity, callOptions = {}) =>
      new Promise((resolve, reject) => {
        if (typeof identity !== 'string') throw new TypeError('identity must be a string.');
        const limits = limitsOf(callOptions);
        const outgoing = admit(request, callOptions);
        const { url } = outgoing;
        if (closed) throw closedError();
        throwIfEnded(limits, 'queue', url.host);
        const origin = originOf(url, identity);
        const exchange = new Exchange(outgoing, origin.subject, limits, policy, {}, () => {}, reject);
        exchange.onReserved = (given) => {
          const connection = given as Http1Connection;
          const reservation = { url, origin, connection, isReleased: false };
          const once = (end: () => void) => (): void => {
            // By now it may serve another caller.
            if (!reservation.isReleased) end();
            reservation.isReleased = true;
          };
          resolve({
            socket: connection.socket,
            request: (next, nextOptions = {}) => send(next, nextOptions, policy, reservation),
            release: once(() => origin.unreserve(connection)),
            close: once(() => connection.destroy(cancelled())),
          });
        };
        origin.submit(exchange);
        callOptions.onAccepted?.(exchange);
      }),
    stats: () =>
      sumStats(
        [...origins].map(([key, origin]) => {
          const [name = ''] = key.split(' ', 1);
          const counts = origin.stats();
          if (counts.busy + counts.idle + counts.queued === 0) return {};
          return { [name.includes('/') ? name : `http://${name}`]: counts };
        }),
      ),
    with(given) {
      checkOptionNames(given, POLICY_OPTIONS, 'pool.with');
      return poolWith(policyOf(given, policy));
    },
    async drain() {
      keepNoConnection();
      if (origins.size > 0) await new Promise<void>((resolve) => awaitingEmpty.push(resolve));
      // The last responses reach their callers at the end of the turn in which their connections closed.
      await new Promise((resolve) => setImmediate(resolve));
    },
    close() {
      closed = true;
      for (const origin of origins.values()) origin.close(closedError());
      keepNoConnection();
    },
  });
  return poolWith(policyOf(options, DEFAULT_POLICY));
}

const isCallback = (value: unknown): boolean => value === undefined || typeof value === 'function';

function checkRequestOptions(options: RequestOptions): void {
  const { idleTimeout, headersTimeout, onAccepted, onSend, onInformational } = options;
  if (headersTimeout !== undefined) {
    checkDuration(headersTimeout, 'headersTimeout');
    if (idleTimeout !== undefined) throw new TypeError('Give idleTimeout or headersTimeout, not both.');
  }
  if (!isCallback(onAccepted)) throw new TypeError('onAccepted must be a function.');
  if (idleTimeout !== undefined) checkDuration(idleTimeout, 'idleTimeout');
  if (!isCallback(onSend) || !isCallback(onInformational)) {
    throw new TypeError('onSend and onInformational must be functions.');
  }
}

function closedError(): HawserError {
  return new HawserError('The connection pool was closed. Close it only when its requests are done.', {
    code: 'ERR_CLOSED',
  });
}
