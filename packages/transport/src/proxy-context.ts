import type { CallOptions, Dial, Resolver } from '@hawser/core';
import type { ProxyContext } from '@hawser/proxy';
import type { TransportOptions } from './options.js';
import type { Route } from './route.js';

/** The options for a proxy function's own connections. Pins, names and client certificates are the target's. */
export function directOptions(options: TransportOptions): TransportOptions {
  const { ca, extraCa, capath, intermediates, aia } = options.tls ?? {};
  return { ...options, allow: undefined, tls: options.tls && { ca, extraCa, capath, intermediates, aia } };
}

/** What a proxy function is given. Most use none of it, so the signal and the dials are made when they are read. */
export function proxyContext(limits: CallOptions, resolver: Resolver, direct: () => Route): ProxyContext {
  return {
    deadline: limits.deadline,
    get signal() {
      return limits.signal;
    },
    resolver,
    get dial(): Dial {
      return direct().dial;
    },
    get dialTls(): Dial {
      return direct().dialTls;
    },
  };
}
