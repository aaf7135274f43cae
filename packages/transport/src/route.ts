import { createDialer, guardDialer } from '@hawser/connect';
import { canonicalTarget, Deadline, type Dial, limitsOf, type Resolver } from '@hawser/core';
import { type ForwardProxy, forwardProxy, type Hop, proxyDialer } from '@hawser/proxy';
import { tlsDialer } from '@hawser/tls';
import type { ProxyChoice, TransportOptions } from './options.js';

/** One way to reach targets. Equal settings give the same object, so it can key a connection pool. */
export interface Route {
  /** A plain connection to the target, through the proxies if there are any. */
  readonly dial: Dial;
  /** The same, with verified TLS on top. */
  readonly dialTls: Dial;
  /** Set if plain requests go to the last hop, an HTTP proxy, with their whole URL and no tunnel. */
  readonly forward: ForwardProxy | undefined;
  readonly proxied: boolean;
}

/** The layer beneath the proxies, for the target (`allow` applies) or for a first hop (it does not). */
function tcpLayer(options: TransportOptions, resolver: Resolver, allow: TransportOptions['allow']): Dial {
  const { dialer, family, localAddress, socketPath } = options;
  const tcp = dialer ?? createDialer({ resolver, family, localAddress, allow });
  if (socketPath !== undefined) return (target, limits) => tcp({ ...target, socketPath }, limits);
  if (dialer === undefined || (options.dns ?? family ?? allow) === undefined) return tcp;
  // A caller's dialer knows nothing of these options, so it is given addresses.
  return guardDialer(dialer, { resolver, family, allow: allow ?? (() => true) });
}

function refuseRemoteResolution(hops: readonly Hop[]): void {
  for (const hop of hops) {
    const url = typeof hop === 'string' || hop instanceof URL ? hop : hop.url;
    const scheme = /^\s*(socks5h|socks4a):/i.exec(String(url))?.[1];
    if (scheme !== undefined) {
      throw new TypeError(
        `allow cannot go with a ${scheme} proxy, which looks up the target where it cannot be judged. ` +
          `Use ${scheme.slice(0, -1)}, which looks it up here.`,
      );
    }
  }
}

function withConnectTimeout(dial: Dial, timeout: number | undefined): Dial {
  if (timeout === undefined) return dial;
  return async (target, options) => {
    const { deadline, signal } = limitsOf(options);
    const own = Deadline.after(timeout);
    return dial(target, {
      deadline: deadline && deadline.expiresAt <= own.expiresAt ? deadline : own,
      signal,
    });
  };
}

function redirected(dial: Dial, connectTo: TransportOptions['connectTo']): Dial {
  if (connectTo === undefined) return dial;
  return async (target, options) => dial({ ...target, ...connectTo(canonicalTarget(target)) }, options);
}

export function buildRoute(options: TransportOptions, resolver: Resolver, choice: ProxyChoice): Route {
  const { allow, family, connectTimeout } = options;
  let plain: Dial;
  let forward: ForwardProxy | undefined;
  if (choice === false) {
    plain = tcpLayer(options, resolver, allow);
  } else {
    if (options.socketPath !== undefined) throw new TypeError('socketPath cannot go with a proxy.');
    const hops = [choice].flat();
    const beneath = { dialer: tcpLayer(options, resolver, undefined), resolver, family };
    plain = proxyDialer(hops, beneath);
    if (allow === undefined) {
      forward = forwardProxy(hops, beneath);
    } else {
      // A forwarded request would let the proxy look the name up again, so even plain ones use a tunnel.
      refuseRemoteResolution(hops);
      plain = guardDialer(plain, { resolver, family, allow });
    }
  }
  plain = redirected(plain, options.connectTo);
  return {
    dial: withConnectTimeout(plain, connectTimeout),
    dialTls: withConnectTimeout(tlsDialer({ ...options.tls, dialer: plain }), connectTimeout),
    forward: forward && { ...forward, dial: withConnectTimeout(forward.dial, connectTimeout) },
    proxied: choice !== false,
  };
}
