import { constants } from 'node:buffer';
import type { OnEvent } from '@hawser/core';
import { checkCount, checkDuration, checkInterval, checkOnEvent, checkOptionNames } from '@hawser/core/kit';
import { TRANSPORT_OPTIONS, type TransportOptions } from '@hawser/transport';

/**
 * The options of `createDispatcher`. Times are milliseconds. Without `timeout`, undici's limits apply: 10 s for
 * `connectTimeout` and 300 s for `headersTimeout` and `bodyTimeout`. As in undici, 0 turns one of these three off.
 */
export interface DispatcherOptions extends TransportOptions {
  /** For each request, from its dispatch to the last byte of its response. No limit by default. */
  timeout?: number;
  /** The longest wait for the whole response head, or for the server to take more of the request. */
  headersTimeout?: number;
  /** The longest silence in a response body that is being read. */
  bodyTimeout?: number;
  /** How long an idle connection is kept: 30 s, or less if the server says so. */
  keepAliveTimeout?: number;
  /** Offers HTTP/2 to https origins. With `'prior-knowledge'`, http origins are spoken to in it too. False by default. */
  http2?: boolean | 'prior-knowledge';
  /** For each origin. No limit by default. */
  maxConnections?: number;
  /** Requests in flight to each origin, over however many connections. No limit by default. */
  maxRequests?: number;
  /** An HTTP/2 connection in use is pinged after this much silence (10 s), and given up after as much again. */
  pingInterval?: number;
  /** Hears the events of each request. A request's own `onEvent` takes its place. */
  onEvent?: OnEvent;
  /** What undici's WebSocket accepts in one message: 131,072 fragments and 128 MiB by default. */
  webSocket?: { maxFragments?: number; maxPayloadSize?: number };
  /** What undici's EventSource accepts in one event: by default, the longest string. */
  eventSource?: { maxEventSize?: number };
}

/** The options, checked and with their defaults. A time limit that is off is 0. */
export interface Settings {
  transport: TransportOptions;
  timeout: number | undefined;
  headersTimeout: number;
  bodyTimeout: number;
  keepAliveTimeout: number | undefined;
  http2: boolean | 'prior-knowledge';
  maxConnections: number;
  maxRequests: number;
  pingInterval: number | undefined;
  onEvent: OnEvent | undefined;
  webSocket: { maxFragments: number; maxPayloadSize: number };
  eventSource: { maxEventSize: number };
}

const OWN_OPTIONS = [
  'timeout',
  'headersTimeout',
  'bodyTimeout',
  'keepAliveTimeout',
  'http2',
  'maxConnections',
  'maxRequests',
  'pingInterval',
  'onEvent',
  'webSocket',
  'eventSource',
];

export function settingsOf(options: DispatcherOptions): Settings {
  checkOptionNames(options, [...TRANSPORT_OPTIONS, ...OWN_OPTIONS], 'createDispatcher');
  const {
    timeout,
    // With a total, no limit that the caller did not ask for may fire before it.
    connectTimeout = timeout === undefined ? 10_000 : 0,
    headersTimeout = timeout === undefined ? 300_000 : 0,
    bodyTimeout = timeout === undefined ? 300_000 : 0,
    keepAliveTimeout,
    http2 = false,
    maxConnections = Number.POSITIVE_INFINITY,
    maxRequests = Number.POSITIVE_INFINITY,
    pingInterval,
    onEvent,
    webSocket = {},
    eventSource = {},
    ...transport
  } = options;
  if (typeof http2 !== 'boolean' && http2 !== 'prior-knowledge') {
    throw new TypeError("http2 must be true or false, or 'prior-knowledge'.");
  }
  return {
    transport: connectTimeout === 0 ? transport : { ...transport, connectTimeout },
    timeout: timeout === undefined ? undefined : checkDuration(timeout, 'timeout'),
    headersTimeout: checkDuration(headersTimeout, 'headersTimeout'),
    bodyTimeout: checkDuration(bodyTimeout, 'bodyTimeout'),
    keepAliveTimeout:
      keepAliveTimeout === undefined ? undefined : checkDuration(keepAliveTimeout, 'keepAliveTimeout'),
    http2,
    maxConnections: checkCount(maxConnections, 'maxConnections', 1),
    maxRequests: checkCount(maxRequests, 'maxRequests', 1),
    pingInterval: pingInterval === undefined ? undefined : checkInterval(pingInterval, 'pingInterval'),
    onEvent: checkOnEvent(onEvent),
    webSocket: withDefaults(
      webSocket,
      { maxFragments: 131_072, maxPayloadSize: 128 * 1024 * 1024 },
      'webSocket',
    ),
    eventSource: withDefaults(eventSource, { maxEventSize: constants.MAX_STRING_LENGTH }, 'eventSource'),
  };
}

function withDefaults<Key extends string>(
  given: Partial<Record<Key, number>>,
  defaults: Record<Key, number>,
  name: string,
): Record<Key, number> {
  const keys = Object.keys(defaults) as Key[];
  checkOptionNames(given, keys, name);
  const checked = { ...defaults };
  for (const key of keys) checked[key] = checkCount(given[key] ?? defaults[key], `${name}.${key}`, 0);
  return checked;
}
