import type { BodyOptions, BodySource } from '@hawser/body';
import { type Deadline, type Dial, HawserError, type Phase } from '@hawser/core';
import { copyError, copyUrl, processPolicy, throwIfEnded, within } from '@hawser/core/kit';
import type { Pool } from '@hawser/http';
import type { ProxyChoice, Route, Transport } from '@hawser/transport';
import type { Pools } from '@hawser/transport/kit';
import type { Auth } from '../messages/auth.js';
import { joinCall, Request } from '../messages/request.js';
import { Response, type ResponseHead } from '../messages/response.js';
import { describeUrl, unknownScheme } from '../messages/url.js';
import type { Chain, Chains } from './chains.js';
import type { EndReporter } from './end-reporter.js';
import { type Context, deadlineKeepers, type Handler } from './handler.js';
import { discard, fromReply } from './reply.js';
import type { Settings } from './settings.js';

// Each redirect and each round of authentication is a request. This stops a handler that never would.
const MAX_REQUESTS = 2000;

/** What stays the same for all calls of an opener. */
export interface OpenerState {
  chains: Chains;
  pools: Pools;
  closed: boolean;
}

/** One call to `open`, with every request that it leads to. Handlers see it as their `Context`. */
export class Call implements Context {
  readonly #opener: OpenerState;
  readonly #settings: Settings;
  readonly #responses: Response[] = [];
  readonly #first: Request;
  readonly #startedAt: number;
  readonly #reporter: EndReporter | undefined;
  #requests = 0;
  #failed = false;

  constructor(
    opener: OpenerState,
    settings: Settings,
    first: Request,
    readonly deadline: Deadline,
    readonly signal: AbortSignal | undefined,
    startedAt: number,
    reporter: EndReporter | undefined,
  ) {
    this.#reporter = reporter;
    this.#startedAt = startedAt;
    this.#opener = opener;
    this.#settings = settings;
    this.#first = first;
  }

  // Getters keep these, and the secrets in them, out of a handler's console.log(context).
  get settings(): Settings {
    return this.#settings;
  }

  get closed(): boolean {
    return this.#opener.closed;
  }

  get firstRequest(): Request {
    return this.#first;
  }

  async open(input: Request | string | URL): Promise<Response> {
    const request = new Request(input);
    if (!(input instanceof Request)) request.headers.set('User-Agent', this.#first.getHeader('user-agent'));
    return this.run(request);
  }

  /** Takes a request, which it may change, through the stages. */
  async run(given: Request): Promise<Response> {
    let request = joinCall(given, this);
    const outermost = this.#requests++ === 0;
    try {
      if (this.#requests > MAX_REQUESTS) throw endless(request);
      // If time ran out as a redirect or a challenge came, it was spent on that response, and not in a queue.
      if (!outermost) throwIfEnded(this, 'headers', request.host);
      for (const handler of this.#chain(request).request) {
        const pending = this.#stage(handler, handler.request, 'queue', request, this);
        const result = pending instanceof Promise ? await pending : pending;
        if (result instanceof Request) request = joinCall(result, this);
        else if (result !== undefined)
          throw new TypeError('A request stage must return a Request, or nothing.');
      }
      const chain = this.#chain(request);
      let response = await this.#open(chain, 0, request);
      for (const handler of chain.response) {
        const pending = this.#stage(handler, handler.response, 'headers', request, response, this);
        const result = pending instanceof Promise ? await pending : pending;
        if (result !== undefined) response = this.#adopt(request, result);
      }
      return response;
    } catch (error) {
      if (outermost) this.#fail(request);
      throw withRedirects(error, request);
    }
  }

  async handleError(request: Request, response: Response): Promise<Response | undefined> {
    for (const handler of this.#chain(request).error) {
      const stage = typeof handler.error === 'function' ? handler.error : handler.error?.[response.status];
      if (stage === undefined) continue;
      const result = await this.#stage(handler, stage, 'headers', request, response, this);
      if (result !== undefined) return this.#adopt(request, result);
    }
    return undefined;
  }

  async prepareResend(request: Request, discarded?: Response): Promise<void> {
    for (const handler of this.#chain(request).beforeResend) {
      await this.#stage(handler, handler.beforeResend, 'queue', request, discarded, this);
    }
  }

  credentialsFor(request: Request): Auth | undefined {
    const { auth, anonymous } = this.#settings;
    if (anonymous) return undefined;
    return auth !== undefined && request.origin === this.#first.origin ? auth : request.getCredentials();
  }

  proxyFor(request: Request): ProxyChoice {
    return request.proxy ?? this.#first.proxy ?? this.#settings.transport.proxyFor(request.parsedUrl);
  }

  route({ parsedUrl, proxy, tls }: Request): Route {
    const { transport } = this.#settings;
    // A proxy that the caller set on the request holds for the whole call: a redirect must not go direct.
    return (tls ? transport.with({ tls }) : transport).route(parsedUrl, proxy ?? this.#first.proxy);
  }

  chooseProxy(request: Request): ProxyChoice | Promise<ProxyChoice> {
    return this.#chooserFor(request)?.chooseProxy(request.parsedUrl, this) ?? this.proxyFor(request);
  }

  chooseRoute(request: Request): Route | Promise<Route> {
    const transport = this.#chooserFor(request);
    if (transport === undefined) return this.route(request);
    return (request.tls ? transport.with({ tls: request.tls }) : transport).chooseRoute(
      request.parsedUrl,
      this,
    );
  }

  /** Who chooses, unless the request has. An installed policy's proxy holds also for a request that wants none. */
  #chooserFor(request: Request): Transport | undefined {
    const given = request.proxy ?? this.#first.proxy;
    const { transport } = this.#settings;
    if (given === undefined) return transport;
    return given === false && processPolicy() !== undefined ? transport.with({ proxy: false }) : undefined;
  }

  pool(dial: Dial, absoluteForm = false): Pool {
    return this.#opener.pools.for(dial, absoluteForm, this.#settings);
  }

  respond(
    request: Request,
    head: ResponseHead,
    source: BodySource,
    coding?: Pick<BodyOptions, 'contentEncoding' | 'length'>,
  ): Response {
    const { idleTimeout, minRate, maxRate, maxBytes, onProgress } = this.#settings;
    const { deadline, signal } = this;
    const contentType = head.headers.get('content-type') ?? undefined;
    const options: BodyOptions = {
      deadline,
      signal,
      idleTimeout,
      minRate,
      maxRate: maxRate?.download,
      maxBytes,
      onProgress,
      contentType,
      contentEncoding: coding?.contentEncoding,
      length: coding?.length,
      subject: head.subject ?? (request.host || undefined),
    };
    const { url, history } = request;
    const info = { url, history, startedAt: this.#startedAt, head };
    const response = this.#reporter?.respond(source, options, info) ?? new Response(source, options, info);
    if (this.#failed) response.close();
    else this.#responses.push(response);
    return response;
  }

  /** The handlers for the request's scheme. Throws if this call may not open it. */
  #chain(request: Request): Chain {
    const { protocol } = request.parsedUrl;
    const { schemes } = this.#settings;
    if (this.#opener.closed) {
      throw new HawserError('This opener has been closed. Build a new one.', { code: 'ERR_CLOSED' });
    }
    if (schemes !== undefined && !schemes.includes(request.type)) {
      const message = `${request.type}: URLs are not allowed here. The schemes option has only ${schemes.join(', ')}.`;
      throw new HawserError(message, { code: 'ERR_UNSUPPORTED_SCHEME' });
    }
    return this.#opener.chains.for(protocol);
  }

  /** The open stage, from the handler at `at` onwards. */
  #open(chain: Chain, at: number, request: Request): Promise<Response> {
    const handler = chain.open[at];
    if (handler === undefined) return Promise.reject(unknownScheme(request.type));
    let forwarded: Promise<Response> | undefined;
    const next = async (again = request): Promise<Response> => {
      const own = this.#chain(again);
      // Another scheme has another chain. A handler that was added twice must not lead back to itself.
      const place = own.open[at] === handler ? at : own.open.lastIndexOf(handler);
      forwarded = this.#open(own, place + 1, again);
      return forwarded;
    };
    const pending = this.#stage(handler, handler.open, 'headers', request, this, next);
    if (pending instanceof Promise && deadlineKeepers.has(handler.open as object))
      return pending as Promise<Response>;
    return Promise.resolve(pending).then((result) =>
      result === undefined ? (forwarded ?? this.#open(chain, at + 1, request)) : this.#adopt(request, result),
    );
  }

  /** Calls one stage of one handler, and holds it to the call's limits unless it keeps them itself. */
  #stage<Rest extends unknown[], Result>(
    handler: Handler,
    stage: ((request: Request, ...rest: Rest) => Result | PromiseLike<Result>) | undefined,
    phase: Phase,
    request: Request,
    ...rest: Rest
  ): Result | Promise<Result> {
    const run = stage as NonNullable<typeof stage>;
    if (deadlineKeepers.has(run)) return run.call(handler, request, ...rest) as Result | Promise<Result>;
    const subject = request.host || `the ${request.type}: handler`;
    return within(this, phase, subject, () => run.call(handler, request, ...rest), discard);
  }

  /** Makes a `Response` of what a handler returned. */
  #adopt(request: Request, result: unknown): Response {
    if (result instanceof Response) return result;
    const { head, source } = fromReply(result);
    return this.respond(request, head, source);
  }

  /** Nothing that the call opened outlives its failure. */
  #fail(request: Request): void {
    this.#failed = true;
    for (const response of this.#responses) response.close();
    this.#first.body?.discard();
    request.body?.discard();
  }
}

/** The caller never named the host that `allow` refused after a redirect, and needs to see what led there. */
function withRedirects(error: unknown, { url, parsedUrl, history }: Request): unknown {
  const isRefusal = error instanceof HawserError && error.code === 'ERR_ADDRESS_NOT_ALLOWED';
  if (!isRefusal || history.length === 0 || 'history' in error) return error;
  const path = [...history.map((each) => copyUrl(each.url)), parsedUrl].map((each) => describeUrl(each));
  const copy = copyError(error, `${error.message} A redirect led there: ${path.join(' → ')}`);
  return Object.assign(copy, { url, history });
}

function endless(request: Request): HawserError {
  const last = describeUrl(request.parsedUrl);
  const message = `One call made ${MAX_REQUESTS} requests, the last for ${last}. A handler keeps reopening it.`;
  return new HawserError(message, { code: 'ERR_TOO_MANY_REQUESTS' });
}
