import type { Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';
import { Chain, type ProxyDialerOptions } from './chain.js';
import { type Hop, parseHops } from './hop.js';

/** A `Dial` that tunnels through each of `hops` in order. The socket that it returns is the real one. */
export function proxyDialer(hops: Hop | readonly Hop[], options: ProxyDialerOptions = {}): Dial {
  const chain = new Chain(parseHops(hops), options, 'proxyDialer');
  return async (target, callOptions) => chain.toTarget(target, limitsOf(callOptions));
}
