import { EventEmitter } from 'node:events';
import type { Duplex, Writable } from 'node:stream';
import type { PoolStats } from '@hawser/http';
import { Client } from './client.js';
import { compose, type Dispatch, type Interceptor, type UndiciInterceptor } from './compose.js';
import { invalidArgument } from './errors.js';
import type { DispatchHandler } from './handler.js';
import type { RequestOptions, ResponseStart } from './methods/method-handler.js';
import { type PipelineHandler, pipeline } from './methods/pipeline.js';
import { type ResponseData, request } from './methods/request.js';
import { type StreamData, stream } from './methods/stream.js';
import { type UpgradeData, upgrade } from './methods/upgrade.js';
import { type DispatcherOptions, settingsOf } from './options.js';
import { followRedirects } from './redirects.js';
import type { DispatchOptions } from './request.js';

/** Takes the place of a method's promise. After an error, `data` has only `opaque`. */
export type Callback<Data> = (error: Error | null, data: Data) => void;

/**
 * undici's `Dispatcher`. It emits `connect`, `disconnect`, `connectionError` and `drain`, each with the origin.
 *
 * Every version of undici declares this class in its own way. The overloads that take `never` cannot be called:
 * they let this one type pass for all of those, and for that of Node's own fetch.
 */
export interface Dispatcher extends EventEmitter {
  /** Whether `close` has been called. */
  readonly closed: boolean;
  /** Whether its connections are closed for good. */
  readonly destroyed: boolean;
  /** The limits that undici's WebSocket keeps. */
  readonly webSocketOptions: { maxFragments: number; maxPayloadSize: number };
  /** The limit that undici's EventSource keeps. */
  readonly eventSourceOptions: { maxEventSize: number };
  /** Sends a request, and feeds the response to `handler`. Returns false if the caller should wait for `drain`. */
  dispatch(options: DispatchOptions, handler: DispatchHandler): boolean;
  dispatch(...unused: never[]): never;
  /** Resolves when the response head has arrived, whatever its status. */
  request(options: RequestOptions): Promise<ResponseData>;
  request(options: RequestOptions, callback: Callback<ResponseData>): void;
  request(...unused: never[]): never;
  /** Writes the body to the stream that `factory` returns. */
  stream(options: RequestOptions, factory: (head: ResponseStart) => Writable): Promise<StreamData>;
  stream(
    options: RequestOptions,
    factory: (head: ResponseStart) => Writable,
    callback: Callback<StreamData>,
  ): void;
  stream(...unused: never[]): never;
  /** A duplex that takes the request's body, and gives what `handler` makes of the response's. */
  pipeline(options: RequestOptions & { objectMode?: boolean }, handler: PipelineHandler): Duplex;
  pipeline(...unused: never[]): never;
  /** Asks the server to switch to `protocol`, WebSocket by default, and gives the socket. */
  upgrade(options: RequestOptions & { protocol?: string }): Promise<UpgradeData>;
  upgrade(options: RequestOptions & { protocol?: string }, callback: Callback<UpgradeData>): void;
  upgrade(...unused: never[]): never;
  /** Sends CONNECT with `path` as its target, and gives the socket. */
  connect(options: RequestOptions): Promise<UpgradeData>;
  connect(options: RequestOptions, callback: Callback<UpgradeData>): void;
  connect(...unused: never[]): never;
  /** This dispatcher with interceptors around it, the last outermost. The two share their connections. */
  compose(...interceptors: (Interceptor | null | undefined)[]): this;
  compose(...interceptors: (UndiciInterceptor | null | undefined)[]): this;
  compose(interceptors: readonly (UndiciInterceptor | null | undefined)[]): this;
  compose(...unused: never[]): never;
  /** How many connections are busy and idle, and how many requests are queued, by origin. */
  stats(): PoolStats;
  /** Takes no more requests, and resolves when those under way are done and every connection is closed. */
  close(): Promise<void>;
  close(callback: Callback<null>): void;
  /** Fails the requests under way with `error`, and closes every connection. */
  destroy(error?: Error | null): Promise<void>;
  destroy(callback: Callback<null>): void;
  destroy(error: Error | null, callback: Callback<null>): void;
  /** The listeners of an event. */
  listeners(event: string | symbol): ((...args: unknown[]) => void)[];
  /** The same, with the wrappers that `once` makes. */
  rawListeners(event: string | symbol): ((...args: unknown[]) => void)[];
}

/** Runs a method in the promise or the callback style. */
function settle<Data>(
  callback: Callback<Data> | undefined,
  run: () => Promise<unknown>,
  options?: RequestOptions,
): Promise<unknown> | undefined {
  if (callback === undefined) return run();
  if (typeof callback !== 'function') throw invalidArgument('callback must be a function.');
  // On a tick of its own, so that a throw from the callback is an uncaught exception and no rejection.
  run().then(
    (data) => process.nextTick(callback, null, data ?? null),
    (error) => process.nextTick(callback, error, options ? { opaque: options.opaque } : null),
  );
  return undefined;
}

/**
 * undici spreads a caller's options and adds to them. That gives every request's object a shape of its own in V8,
 * and each read of it is then a cache miss. Copies that are built up from nothing all have the same shape.
 */
function quickToRead(options: DispatchOptions): DispatchOptions {
  return options && Object.getPrototypeOf(options) === Object.prototype
    ? Object.assign({}, options)
    : options;
}

/** `compose`, here and in undici, calls methods on a Proxy. So those that need the client hold it in a closure. */
class HawserDispatcher extends EventEmitter {
  readonly #client: Client;
  readonly webSocketOptions: Dispatcher['webSocketOptions'];
  readonly eventSourceOptions: Dispatcher['eventSourceOptions'];

  constructor(options: DispatcherOptions) {
    super();
    const settings = settingsOf(options);
    this.webSocketOptions = settings.webSocket;
    this.eventSourceOptions = settings.eventSource;
    this.#client = new Client(settings, (event, origin, ...error) => {
      // Deferred, so that a listener never runs inside the pool.
      if (this.listenerCount(event) > 0) queueMicrotask(() => this.emit(event, origin, [this], ...error));
    });
  }

  get closed(): boolean {
    return this.#client.closed;
  }

  get destroyed(): boolean {
    return this.#client.destroyed;
  }

  dispatch: Dispatch = (given, handler) => {
    if (typeof handler !== 'object' || handler === null) throw invalidArgument('handler must be an object.');
    const client = this.#client;
    const options = quickToRead(given);
    if (!options?.maxRedirections) return client.dispatch(options, handler);
    return followRedirects((each, follower) => client.dispatch(each, follower), options, handler);
  };

  stats = (): PoolStats => this.#client.stats();

  close = (callback?: Callback<null>): unknown => settle(callback, () => this.#client.close());

  destroy = (error?: Error | null | Callback<null>, callback?: Callback<null>): unknown =>
    typeof error === 'function'
      ? this.destroy(null, error)
      : settle(callback, async () => this.#client.destroy(error));

  request(options: RequestOptions, callback?: Callback<ResponseData>): unknown {
    return settle(callback, () => request(this, options), options);
  }

  stream(
    options: RequestOptions,
    factory: (head: ResponseStart) => Writable,
    callback?: Callback<StreamData>,
  ): unknown {
    return settle(callback, () => stream(this, options, factory), options);
  }

  pipeline(options: RequestOptions, handler: PipelineHandler): Duplex {
    return pipeline(this, options, handler);
  }

  upgrade(options: RequestOptions & { protocol?: string }, callback?: Callback<UpgradeData>): unknown {
    return settle(
      callback,
      () => upgrade(this, options, { upgrade: options?.protocol || 'Websocket' }),
      options,
    );
  }

  connect(options: RequestOptions, callback?: Callback<UpgradeData>): unknown {
    return settle(callback, () => upgrade(this, options, { method: 'CONNECT' }), options);
  }

  compose(...given: (Interceptor | Interceptor[])[]): this {
    const dispatch = compose(this.dispatch.bind(this), given.flat());
    return new Proxy(this, {
      get: (target, key) => (key === 'dispatch' ? dispatch : Reflect.get(target, key)),
    });
  }
}

/**
 * Makes a dispatcher for Node's fetch and for undici 6, 7 and 8, on Hawser's transport, pool and parser.
 * A bad or unknown option throws a `TypeError` that names it.
 *
 * @example
 * const dispatcher = createDispatcher({ proxy: 'socks5h://127.0.0.1:1080', timeout: 5000 });
 * const response = await fetch('https://example.com/', { dispatcher });
 */
export function createDispatcher(options: DispatcherOptions = {}): Dispatcher {
  return new HawserDispatcher(options) as unknown as Dispatcher;
}
