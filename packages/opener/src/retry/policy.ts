import { HawserError } from '@hawser/core';
import { checkCount, checkDuration, checkFlag, checkOptionNames } from '@hawser/core/kit';
import { FTPError } from '@hawser/ftp';
import { ProxyError } from '@hawser/proxy';
import { CertificateError } from '@hawser/tls';
import type { HeaderFields } from '@hawser/wire';
import { httpDate } from '../http-date.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';

/** A failed attempt: it has either an `error` or a `response`. */
export interface RetryFailure {
  request: Request;
  error?: HawserError;
  response?: Response;
  /** Which attempt failed, from 1. */
  attempt: number;
}

/** What `onRetry` is told. */
export interface RetryEvent extends RetryFailure {
  /** The wait that is about to begin. */
  delay: number;
  /** How many more attempts may be made, the coming one included. */
  retriesLeft: number;
}

/** What a `RetryHandler` retries, and how long it waits. */
export interface RetryOptions {
  /** How many attempts may follow the first. 3 by default. */
  retries?: number;
  /** The first wait. 250 ms by default. */
  delay?: number;
  /** Each wait is this many times the last. 2 by default. */
  factor?: number;
  /** The longest that a wait grows to. 30 s by default. */
  maxDelay?: number;
  /** Takes up to half off each wait, at random, so that clients spread out. On by default. */
  jitter?: boolean;
  /** A server that asks for a longer wait than this is not tried again. 10 minutes by default. */
  maxRetryAfter?: number;
  /** No retry starts later than this after the first attempt did. The deadline holds as well. */
  maxElapsed?: number;
  /** The idempotent ones by default. */
  methods?: readonly string[];
  /** 408, 429, 500, 502, 503 and 504 by default. */
  statuses?: readonly number[];
  /** Overrules the choice of errors and statuses, unless it returns nothing. */
  shouldRetry?: (failure: RetryFailure) => boolean | undefined | PromiseLike<boolean | undefined>;
  /** Called, and awaited, before each wait. */
  onRetry?: (event: RetryEvent) => unknown;
}

export type Policy = Required<RetryOptions>;

/** The statuses that are retried by default, here and by curl: 408, 429, 500, 502, 503 and 504. */
export const RETRY_STATUSES: readonly number[] = Object.freeze([408, 429, 500, 502, 503, 504]);

const DEFAULTS: Policy = {
  retries: 3,
  delay: 250,
  factor: 2,
  maxDelay: 30_000,
  jitter: true,
  maxRetryAfter: 600_000,
  maxElapsed: Number.POSITIVE_INFINITY,
  // RFC 9110 §9.2.2
  methods: ['GET', 'HEAD', 'PUT', 'DELETE', 'OPTIONS', 'TRACE'],
  statuses: RETRY_STATUSES,
  shouldRetry: () => undefined,
  onRetry() {},
};

const TRANSIENT = new Set([
  'EAI_AGAIN',
  'ECONNABORTED',
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETUNREACH',
  'EPIPE',
  'ERR_HTTP2_GOAWAY_SESSION',
  'ERR_HTTP2_SESSION_ERROR',
  'ERR_HTTP2_STREAM_ERROR',
  'ESERVFAIL',
  'ETIMEDOUT',
]);
const FINAL = new Set(['ERR_ADDRESS_NOT_ALLOWED', 'ERR_BODY_NOT_REPLAYABLE', 'ERR_CLOSED']);

export function policyOf(options: RetryOptions): Policy {
  checkOptionNames(options, Object.keys(DEFAULTS), 'RetryHandler');
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const policy: Policy = { ...DEFAULTS, ...Object.fromEntries(given) };
  const { retries, factor, jitter, methods, statuses } = policy;
  const need = (holds: boolean, message: string): void => {
    if (!holds) throw new TypeError(message);
  };
  for (const name of ['delay', 'maxDelay', 'maxRetryAfter', 'maxElapsed'] as const)
    checkDuration(policy[name], name);
  checkCount(retries, 'retries', 0);
  need(Number.isFinite(factor) && factor >= 1, 'factor must be a number, 1 or more.');
  checkFlag(jitter, 'jitter');
  need(
    Array.isArray(methods) && methods.every((each) => typeof each === 'string'),
    'methods must be a list, such as ["GET", "POST"].',
  );
  need(Array.isArray(statuses) && statuses.every(Number.isInteger), 'statuses must be a list of numbers.');
  for (const name of ['shouldRetry', 'onRetry'] as const) {
    need(typeof policy[name] === 'function', `${name} must be a function.`);
  }
  // A first wait that was asked for is not cut by the default ceiling.
  const maxDelay = options.maxDelay ?? Math.max(policy.maxDelay, policy.delay);
  return { ...policy, maxDelay, methods: methods.map((each) => each.toUpperCase()), statuses: [...statuses] };
}

/** What is never retried, whatever the options say: a refusal that would only recur, or a caller's mistake. */
export function isFinal(error: unknown): boolean {
  return !(error instanceof HawserError) || error instanceof CertificateError || FINAL.has(error.code);
}

export function isTransient({ error, response }: RetryFailure, { statuses }: Policy): boolean {
  if (error === undefined) return statuses.includes(response?.status as number);
  // RFC 959 §4.2: a reply in the 400s invites another try.
  if (error instanceof FTPError) return Math.floor((error.reply ?? 0) / 100) === 4;
  return (
    TRANSIENT.has(error.code) || (error instanceof ProxyError && statuses.includes(error.status as number))
  );
}

/**
 * The milliseconds that Retry-After asks for (RFC 9110 §10.2.3), or undefined if it is missing or unreadable.
 * A date is measured from the server's own Date, so that the two clocks need not agree.
 */
export function parseRetryAfter(headers: HeaderFields | undefined): number | undefined {
  const field = headers?.getAll('retry-after')[0];
  if (field === undefined) return undefined;
  if (/^\d+(?:\.\d+)?$/.test(field)) return Number(field) * 1000;
  const wait = httpDate(field) - (httpDate(headers?.get('date')) || Date.now());
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** How long to wait before the next attempt; `Infinity` if the server asks for too long. */
export function waitAfter({ error, response, attempt }: RetryFailure, policy: Policy): number {
  const asked = parseRetryAfter(error instanceof ProxyError ? error.headers : response?.headers);
  if (asked !== undefined) return asked > policy.maxRetryAfter ? Number.POSITIVE_INFINITY : asked;
  const full = Math.min(policy.delay && policy.delay * policy.factor ** (attempt - 1), policy.maxDelay);
  return policy.jitter ? Math.round(full * (1 - Math.random() / 2)) : full;
}
