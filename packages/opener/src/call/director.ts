import { performance } from 'node:perf_hooks';
import type { Deadline } from '@hawser/core';
import {
  beginCall,
  checkOptionNames,
  isHeard,
  limitsOf,
  type Trace,
  timeoutUnderPolicy,
} from '@hawser/core/kit';
import type { PoolStats } from '@hawser/http';
import { createTransport } from '@hawser/transport';
import { Pools } from '@hawser/transport/kit';
import { type HeadersInit, RequestHeaders } from '../messages/headers.js';
import { Request, requestFor } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { checkNotPositional } from '../messages/urllib-mistakes.js';
import { Call, type OpenerState } from './call.js';
import { Chains } from './chains.js';
import { EndReporter } from './end-reporter.js';
import type { Handler } from './handler.js';
import {
  DEFAULT_TIMEOUT,
  defaultSettings,
  type OpenOptions,
  overlay,
  type Settings,
  SHARED_OPTIONS,
  type SharedOptions,
  settingsForCall,
} from './settings.js';

// Assigned inside the class, which alone can read its private fields.
export let addDefaultHandler: (opener: OpenerDirector, handler: Handler) => void;
/** The two halves of `open`, for fetch, whose call begins before it has a request and may fail after the response. */
export let beginFetch: (
  opener: OpenerDirector,
  url: unknown,
  options: OpenOptions | undefined,
) => EndReporter | undefined;
export let openFetch: (
  opener: OpenerDirector,
  request: Request,
  options: OpenOptions,
  reporter: EndReporter | undefined,
) => Promise<Response>;

/** Opens URLs through its handlers. It starts with none: `buildOpener` makes one with the usual set. */
export class OpenerDirector {
  readonly #state: OpenerState = { chains: new Chains(), pools: new Pools(), closed: false };
  readonly #settings: Settings;

  static {
    // A script ported from urllib writes `opener.addHeaders = […]`, which would otherwise only hide the method.
    const { addHeaders } = OpenerDirector.prototype;
    Object.defineProperty(OpenerDirector.prototype, 'addHeaders', { get: () => addHeaders, set: addHeaders });
    addDefaultHandler = (opener, handler) => opener.#state.chains.add(handler, true);
    beginFetch = (opener, url, options) => opener.#begin('fetch', url, options);
    openFetch = (opener, request, options, reporter) =>
      reporter === undefined
        ? opener.#open(request, options, undefined, reporter)
        : reporter.trace.run(() => opener.#open(request, options, undefined, reporter));
  }

  constructor(options: SharedOptions = {}) {
    checkOptionNames(options, SHARED_OPTIONS, 'An opener');
    this.#settings = overlay(defaultSettings(createTransport()), options);
    if (options.headers !== undefined) this.addHeaders(options.headers);
  }

  /** In the order in which they run. */
  get handlers(): readonly Handler[] {
    return this.#state.chains.handlers;
  }

  /** Its options, with the defaults filled in. */
  get settings(): Readonly<Settings> {
    return this.#settings;
  }

  /** Adds a handler. Throws a `TypeError` for one that has no stage, or has one under urllib's name. */
  addHandler(handler: Handler): void {
    this.#state.chains.add(handler, false);
  }

  /** Sends these with every request that does not set them itself. */
  addHeaders(headers: HeadersInit): void {
    this.#settings.headers.merge(new RequestHeaders(headers));
  }

  /** urllib's spelling. Assigning to it is `addHeaders`; the list itself cannot be changed. */
  get addheaders(): readonly (readonly [string, string])[] {
    return Object.freeze([...this.#settings.headers]);
  }

  set addheaders(headers: HeadersInit) {
    this.addHeaders(headers);
  }

  /** Resolves when the response head is in. The deadline goes on to cover the body. */
  open(url: string | URL | Request, options: OpenOptions = {}, surplus?: never): Promise<Response> {
    const reporter = this.#begin('opener', url, options);
    return reporter === undefined
      ? this.#open(url, options, surplus, undefined)
      : this.#openTraced(url, options, surplus, reporter);
  }

  /** How many connections are busy and idle, and how many requests are queued, by origin. It counts HTTP only. */
  stats(): PoolStats {
    return this.#state.pools.stats();
  }

  /** Begins the call's events, if anybody listens. The arguments have not been checked yet. */
  #begin(api: 'opener' | 'fetch', url: unknown, options: OpenOptions | undefined): EndReporter | undefined {
    const own = typeof options?.onEvent === 'function' ? options.onEvent : this.#settings.onEvent;
    const { listeners } = this.#state.chains;
    if (own === undefined && listeners === undefined && !isHeard()) return undefined;
    const [method, shown] = whatIsOpened(url, options);
    const all = [...(listeners ?? []), ...(own ? [own] : [])];
    return new EndReporter(beginCall(api, method, shown, all) as Trace);
  }

  async #openTraced(
    url: string | URL | Request,
    options: OpenOptions,
    surplus: undefined,
    reporter: EndReporter,
  ): Promise<Response> {
    try {
      const response = await reporter.trace.run(() => this.#open(url, options, surplus, reporter));
      reporter.follow(response);
      return response;
    } catch (error) {
      reporter.fail(error);
      throw error;
    }
  }

  #open(
    url: string | URL | Request,
    options: OpenOptions,
    surplus: undefined,
    reporter: EndReporter | undefined,
  ): Promise<Response> {
    try {
      if (typeof options !== 'object' || options === null) {
        throw new TypeError('The second argument must be an options object. To send a body, give { data }.');
      }
      checkNotPositional(options, surplus);
      const settings = settingsForCall(this.#settings, options);
      const { signal, deadline: given } = options;
      if (reporter !== undefined) reporter.signal = signal;
      const { timeout = settings.timeout ?? (given === undefined ? DEFAULT_TIMEOUT : undefined) } = options;
      const deadline = limitsOf({ timeout: timeoutUnderPolicy(timeout), deadline: given, signal })
        .deadline as Deadline;
      const startedAt = deadline === given ? performance.now() : deadline.startedAt;

      const request = requestFor(url, options);
      request.headers.fillFrom(settings.headers);
      // A copy, because handlers change the request that they are given.
      const first = new Request(request);
      return new Call(this.#state, settings, first, deadline, signal, startedAt, reporter).run(request);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Closes its connections, resolvers and handlers. Calls under way, and later ones, fail with `ERR_CLOSED`. */
  async close(): Promise<void> {
    const state = this.#state;
    if (state.closed) return;
    state.closed = true;
    state.pools.close();
    this.#settings.transport.close();
    await Promise.all(this.handlers.map(async (handler) => handler.close?.()));
  }
}

/** The method and the URL for `start`, from arguments that may be bad. */
function whatIsOpened(input: unknown, options: OpenOptions | undefined): [method: unknown, url: unknown] {
  try {
    const isFetchRequest = typeof input === 'object' && !(input instanceof Request || input instanceof URL);
    const given = input as Request;
    // Any body stands for the real one, which must not be touched twice.
    const data = (options?.data ?? options?.json ?? options?.form) === undefined ? undefined : '';
    const method = options?.method ?? (isFetchRequest ? given.method : undefined);
    const request = new Request(isFetchRequest ? given.url : given, { method, data });
    return [request.method, request.parsedUrl];
  } catch {
    return [options?.method, undefined];
  }
}
