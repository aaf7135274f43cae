import type { Dial, Target } from '@hawser/core';
import { hostPort, LazyLimits, Scope } from '@hawser/core/kit';
import type { HttpResponse, PoolStats, RequestOptions } from '@hawser/http';
import { createTransport, type Route, type Transport } from '@hawser/transport';
import { asksProxyFunction, type PoolSource, Pools, sendOver, servernameFor } from '@hawser/transport/kit';
import { Call, type CallOwner } from './call.js';
import { destroyed, undiciError } from './errors.js';
import { checkHandler, type DispatchController, type DispatchHandler, giveError } from './handler.js';
import type { Settings } from './options.js';
import { type CheckedRequest, checkRequest, type DispatchOptions } from './request.js';
import { StreamedBody } from './request-body.js';

/** Emits one of undici's events. */
export type Emit = (
  event: 'connect' | 'disconnect' | 'connectionError' | 'drain',
  origin: URL,
  error?: unknown,
) => void;

// For a request that is refused before it has begun.
const NOTHING_TO_CONTROL: DispatchController = Object.freeze({
  aborted: false,
  paused: false,
  reason: null,
  abort() {},
  pause() {},
  resume() {},
});

/** What a dispatcher, and all that are composed from it, own: the transport, the pools and the calls under way. */
export class Client implements CallOwner {
  closed = false;
  destroyed = false;
  readonly settings: Settings;
  readonly #emit: Emit;
  readonly #transport: Transport;
  readonly #pools: Pools;
  readonly #usualPools: PoolSource;
  readonly #http1Pools: PoolSource;
  /** Not a Set: one that changes at every request keeps finished calls alive until a full garbage collection. */
  readonly #calls: Call[] = [];
  /** Under `maxConnections`: how many calls each origin has. */
  readonly #load = new Map<string, number>();
  #closing: Promise<void> | undefined;
  #onNoCalls: (() => void) | undefined;

  constructor(settings: Settings, emit: Emit) {
    const { keepAliveTimeout, maxConnections, maxRequests } = settings;
    this.settings = settings;
    this.#emit = emit;
    this.#transport = createTransport(settings.transport);
    const pools = new Pools({ keepAliveTimeout }, (dial) => this.#withEvents(dial));
    const http1 = { http2: false, maxConnections, maxRequests };
    this.#pools = pools;
    this.#usualPools = { pool: (dial, absoluteForm) => pools.for(dial, absoluteForm, settings), settings };
    this.#http1Pools = { pool: (dial, absoluteForm) => pools.for(dial, absoluteForm, http1) };
  }

  /** Returns false when the origin has no room for another request. A `drain` event then follows. */
  dispatch(options: DispatchOptions, handler: DispatchHandler): boolean {
    let call: Call;
    try {
      if (this.destroyed) throw destroyed();
      if (this.closed)
        throw undiciError('UND_ERR_CLOSED', 'This dispatcher has been closed. Create another.');
      const request = checkRequest(options);
      checkHandler(handler, request.upgrade);
      call = new Call(this, request, options, handler);
    } catch (error) {
      giveError(handler, NOTHING_TO_CONTROL, error);
      return false;
    }
    call.index = this.#calls.push(call) - 1;
    const { maxConnections } = this.settings;
    if (maxConnections === Number.POSITIVE_INFINITY) {
      call.start();
      return true;
    }
    const { href } = call.request.url;
    this.#load.set(href, (this.#load.get(href) ?? 0) + 1);
    call.start();
    return (this.#load.get(href) ?? 0) < maxConnections;
  }

  send(request: CheckedRequest, given: DispatchOptions, options: RequestOptions): Promise<HttpResponse> {
    const { url, target } = request;
    const transport = this.#transportFor(request, given.servername);
    if (!asksProxyFunction(transport)) return this.#sendOver(transport.route(url), request, given, options);
    // Only a function looks at more of the URL than its origin, or takes time.
    const scope = new Scope({ deadline: options.deadline });
    const wholeUrl = target[0] === '/' ? new URL(url.origin + target) : url;
    const route = transport.chooseRoute(wholeUrl, new LazyLimits(scope));
    if (!(route instanceof Promise)) return this.#sendOver(route, request, given, options);
    options.onAccepted?.({ fail: (reason) => scope.end(reason), whenOver() {} });
    return scope.wait(route).then((late) => this.#sendOver(late, request, given, options));
  }

  #sendOver(
    route: Route,
    request: CheckedRequest,
    given: DispatchOptions,
    options: RequestOptions,
  ): Promise<HttpResponse> {
    const { url, target, method, headers, idempotent, upgrade } = request;
    const mayBeChallenged = (route.forward ?? route.alternatives) !== undefined && url.protocol === 'http:';
    const body = request.body instanceof StreamedBody ? request.body.chunks(mayBeChallenged) : request.body;
    const pools = upgrade || given.allowH2 === false ? this.#http1Pools : this.#usualPools;
    return sendOver(route, pools, { url, target, method, headers, body, idempotent, upgrade }, options);
  }

  stats(): PoolStats {
    return this.#pools.stats();
  }

  release(call: Call): void {
    if (call.index < 0) return;
    const last = this.#calls.pop() as Call;
    if (last !== call) this.#calls[call.index] = last;
    last.index = call.index;
    call.index = -1;
    if (this.#load.size > 0) this.#lowerLoad(call.request.url);
    if (this.#calls.length === 0) this.#onNoCalls?.();
  }

  /** Resolves when the calls under way have ended, and the connections are closed. */
  close(): Promise<void> {
    if (this.destroyed) return Promise.reject(destroyed());
    this.closed = true;
    this.#closing ??= new Promise<void>((resolve) => {
      this.#onNoCalls = resolve;
      if (this.#calls.length === 0) resolve();
    }).then(() => this.destroy());
    return this.#closing;
  }

  destroy(reason?: Error | null): void {
    if (this.destroyed) return;
    this.destroyed = true;
    for (const call of [...this.#calls]) call.abort(reason ?? destroyed());
    this.#pools.close();
    this.#transport.close();
  }

  /** As in undici, the certificate must be for `servername`, or else for the name in the Host header. */
  #transportFor({ url, host }: CheckedRequest, stated: string | null | undefined): Transport {
    const base = this.#transport;
    if ((!stated && host === undefined) || url.protocol !== 'https:') return base;
    const servername = servernameFor(base, url.hostname, stated || undefined, host);
    return servername === undefined ? base : base.with({ tls: { ...base.options.tls, servername } });
  }

  #lowerLoad(origin: URL): void {
    const load = (this.#load.get(origin.href) ?? 1) - 1;
    if (load === 0) this.#load.delete(origin.href);
    else this.#load.set(origin.href, load);
    if (load === this.settings.maxConnections - 1) this.#emit('drain', new URL(origin));
  }

  /** Wraps a dial so that it emits undici's `connect`, `disconnect` and `connectionError`. */
  #withEvents(dial: Dial): Dial {
    return async (target, options) => {
      try {
        const socket = await dial(target, options);
        this.#emit('connect', originOf(target));
        return socket.once('close', () => {
          const error = socket.errored ?? undiciError('UND_ERR_SOCKET', 'The connection was closed.');
          this.#emit('disconnect', originOf(target), error);
        });
      } catch (error) {
        if (!options?.signal?.aborted) this.#emit('connectionError', originOf(target), error);
        throw error;
      }
    };
  }
}

/** A target has no scheme, but the pool sets `alpn` only for https. */
function originOf({ host, port, alpn }: Target): URL {
  return new URL(`${alpn === undefined ? 'http' : 'https'}://${hostPort(host, port)}`);
}
