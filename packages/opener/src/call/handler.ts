import type { BodyOptions, BodySource } from '@hawser/body';
import type { CallEvent, Deadline, Dial } from '@hawser/core';
import type { Pool } from '@hawser/http';
import type { ProxyChoice, Route } from '@hawser/transport';
import type { Auth } from '../messages/auth.js';
import type { HeadersInit } from '../messages/headers.js';
import type { Request } from '../messages/request.js';
import type { Response, ResponseHead } from '../messages/response.js';
import type { Settings } from './settings.js';

/** What a stage returns, at once or as a promise: a `T`, or nothing to leave things as they are. */
// biome-ignore lint/suspicious/noConfusingVoidType: a stage that returns nothing must type-check
export type StageResult<T> = T | undefined | void | PromiseLike<T | undefined | void>;

/** What a handler gives to have a response made, under the call's limits. A fetch `Response` is one. */
export interface Reply {
  /** 200 by default. */
  status?: number;
  reason?: string;
  headers?: HeadersInit;
  /** Text, bytes, a stream or an async iterable. It is not decompressed. */
  body?: string | BodySource | null;
}

/** The call that a stage is part of. It can be passed as the options of any Hawser function. */
export interface Context {
  /** For the whole call: every redirect, challenge and retry, and the body. */
  readonly deadline: Deadline;
  /** The caller's, if there is one. */
  readonly signal: AbortSignal | undefined;
  /** The options in force: the call's, then the opener's, then the defaults. */
  readonly settings: Readonly<Settings>;
  /** The request as the caller gave it, before any handler or redirect. */
  readonly firstRequest: Request;
  /** Whether the opener has been closed. A handler that serves several learns from it which calls to end. */
  readonly closed: boolean;
  /** Takes a copy of another request through all the stages, inside this call's deadline and with its options. */
  open(request: Request | string | URL): Promise<Response>;
  /** Runs the `error` stages, and gives the first response that one returns. */
  handleError(request: Request, response: Response): Promise<Response | undefined>;
  /** Runs the `beforeResend` stages. Call it before asking `next` again, with the response that is given up. */
  prepareResend(request: Request, discarded?: Response): Promise<void>;
  /** The `auth` option at the origin that was opened, and otherwise the request's own credentials. */
  credentialsFor(request: Request): Auth | undefined;
  /** The proxies that `route` would take. A `proxy` function may change its mind: set `request.proxy` to hold it. */
  proxyFor(request: Request): ProxyChoice;
  /** The dials that reach the request's host, with the call's resolver, proxies, trust and `allow`. */
  route(request: Request): Route;
  /** As `proxyFor`, which an async `proxy` function makes throw. It gives a promise only if the function does. */
  chooseProxy(request: Request): ProxyChoice | Promise<ProxyChoice>;
  /** As `route`, which an async `proxy` function makes throw. It gives a promise only if the function does. */
  chooseRoute(request: Request): Route | Promise<Route>;
  /** The opener's HTTP connections over a dial of a route. `absoluteForm` is for a proxy that forwards. */
  pool(dial: Dial, absoluteForm?: boolean): Pool;
  /** Makes a response that is read under the call's limits, and closed if the call fails. It can say more than a `Reply`. */
  respond(
    request: Request,
    head: ResponseHead,
    body: BodySource,
    options?: Pick<BodyOptions, 'contentEncoding' | 'length'>,
  ): Response;
}

/** Asks the later handlers to open the request, or another in its place. */
export type Next = (request?: Request) => Promise<Response>;

/** Answers a status outside 2xx, or returns nothing to pass it on. */
export type ErrorStage = (
  request: Request,
  response: Response,
  context: Context,
) => StageResult<Response | Reply>;

/**
 * urllib's stages. Each runs over all handlers, lowest `order` first; returning nothing changes nothing.
 *
 * @example
 * const tagger = { request: (request) => request.addUnredirectedHeader('X-Request-Id', crypto.randomUUID()) };
 * const opener = buildOpener({ handlers: [tagger] });
 */
export interface Handler {
  /** 500 by default. Among equals, the one added first goes first, and default handlers go last. */
  readonly order?: number;
  /** The schemes that it is asked about; all by default. */
  readonly schemes?: readonly string[];
  /** Changes the request, or returns another. */
  request?(request: Request, context: Context): StageResult<Request>;
  /** The first to return something has opened the URL. `next` asks the later handlers, as often as needed. */
  open?(request: Request, context: Context, next: Next): StageResult<Response | Reply>;
  /** Sees every response, and may return another. */
  response?(request: Request, response: Response, context: Context): StageResult<Response | Reply>;
  /** For a status outside 2xx; as an object, for the statuses that it names. The first to return something wins. */
  error?: ErrorStage | Readonly<Record<number, ErrorStage>>;
  /** Before a retry, which skips the other stages: renews what was good for one sending only, such as a nonce. */
  beforeResend?(request: Request, discarded: Response | undefined, context: Context): StageResult<never>;
  /** Hears the events of every call, whatever its scheme and its own `onEvent`. It is not awaited. */
  onEvent?(event: CallEvent): void;
  /** Called by `opener.close()`. */
  close?(): StageResult<never>;
}

export const DEFAULT_ORDER = 500;

export const deadlineKeepers: WeakSet<object> = new WeakSet();

/**
 * Declares that these stage functions end by themselves at the deadline or the signal, so that the opener
 * need not watch them. It saves a little time for each request. A subclass's override is watched again.
 *
 * @example
 * keepsDeadline(MyHandler.prototype.open);
 */
export function keepsDeadline(...stages: ((...args: never[]) => unknown)[]): void {
  for (const stage of stages) deadlineKeepers.add(stage);
}
