import { performance } from 'node:perf_hooks';
import type { Deadline } from '@hawser/core';
import { checkOptionNames, limitsOf } from '@hawser/core/kit';
import { createTransport } from '@hawser/transport';
import { Pools } from '@hawser/transport/kit';
import { type HeadersInit, RequestHeaders } from '../messages/headers.js';
import { checkNotPositional } from '../messages/misported.js';
import { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { Call, type OpenerState } from './call.js';
import { Chains } from './chains.js';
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

/** Opens URLs through its handlers. It starts with none: `buildOpener` makes one with the usual set. */
export class OpenerDirector {
  readonly #state: OpenerState = { chains: new Chains(), pools: new Pools(), closed: false };
  readonly #settings: Settings;

  static {
    // A script ported from urllib writes `opener.addHeaders = […]`, which would otherwise only hide the method.
    const { addHeaders } = OpenerDirector.prototype;
    Object.defineProperty(OpenerDirector.prototype, 'addHeaders', { get: () => addHeaders, set: addHeaders });
    addDefaultHandler = (opener, handler) => opener.#state.chains.add(handler, true);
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
    try {
      if (typeof options !== 'object' || options === null) {
        throw new TypeError('The second argument must be an options object. To send a body, give { data }.');
      }
      checkNotPositional(options, surplus);
      const settings = settingsForCall(this.#settings, options);
      const { signal, deadline: given } = options;
      const { timeout = settings.timeout ?? (given === undefined ? DEFAULT_TIMEOUT : undefined) } = options;
      const deadline = limitsOf({ timeout, deadline: given, signal }).deadline as Deadline;
      const startedAt = deadline === given ? performance.now() : deadline.startedAt;

      const { method, headers, data, json, form, trailers, target, pathAsIs } = options;
      const request = new Request(url, { method, headers, data, json, form, trailers, target, pathAsIs });
      request.headers.fillFrom(settings.headers);
      // A copy, because handlers change the request that they are given.
      const first = new Request(request);
      return new Call(this.#state, settings, first, deadline, signal, startedAt).run(request);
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
