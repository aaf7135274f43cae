import type { CallOptions, Dial, Resolver } from '@hawser/core';
import type { ProxyContext } from '@hawser/proxy';
import type { TransportOptions } from '../options.js';
import type { Route } from './route.js';

/** The options for a proxy function's own connections. Pins, names and client certificates are the target's. */
export function directOptions(options: TransportOptions): TransportOptions {
  const { ca, extraCa, capath, intermediates, aia } = options.tls ?? {};
  return { ...options, allow: undefined, tls: options.tls && { ca, extraCa, capath, intermediates, aia } };
}

/** The dials of a transport that take no proxy. */
export type DirectDials = Pick<ProxyContext, 'dial' | 'dialTls'>;

/** Most proxy functions never dial, so the route is built when one does. */
export function directDials(build: () => Route): DirectDials {
  let route: Route | undefined;
  const direct = (): Route => (route ??= build());
  return {
    dial: (target, limits) => direct().dial(target, limits),
    dialTls: (target, limits) => direct().dialTls(target, limits),
  };
}

/** What a proxy function is given. It is a class because an object literal with a getter is slow to make. */
export class CallProxyContext implements ProxyContext {
  readonly deadline: ProxyContext['deadline'];
  readonly resolver: Resolver;
  readonly dial: Dial;
  readonly dialTls: Dial;
  readonly #limits: CallOptions;

  constructor(limits: CallOptions, resolver: Resolver, { dial, dialTls }: DirectDials) {
    this.deadline = limits.deadline;
    this.resolver = resolver;
    this.dial = dial;
    this.dialTls = dialTls;
    this.#limits = limits;
  }

  /** Some callers make their signal only when it is read. */
  get signal(): AbortSignal | undefined {
    return this.#limits.signal;
  }
}
