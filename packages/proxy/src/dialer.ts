import type { Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';
import { Chain, type ProxyDialerOptions } from './chain.js';
import { type Hop, parseHops } from './hop.js';

/**
 * A `Dial` that tunnels through each of `hops` in order. The socket that it returns is the real one.
 * A bad hop or option throws a `TypeError`. A call's error names the proxy at fault in `hop` and `proxy`.
 *
 * @example
 * const dial = proxyDialer(['socks5h://127.0.0.1:1080', 'http://user:password@proxy.example:3128']);
 * const socket = await dial({ host: 'example.com', port: 443 }, { timeout: 5000 });
 */
export function proxyDialer(hops: Hop | readonly Hop[], options: ProxyDialerOptions = {}): Dial {
  const chain = new Chain(parseHops(hops), options, 'proxyDialer');
  return async (target, callOptions) => chain.toTarget(target, limitsOf(callOptions));
}
