import type { Socket } from 'node:net';
import { AllowRules, ConnectError, createDialer, guardDialer } from '@hawser/connect';
import type { Dial, Resolver } from '@hawser/core';
import { destinationOf, dialThrough, explained, racingDial } from '@hawser/core/kit';
import { type ForwardProxy, forwardProxy, type Hop, type ProxyChain, proxyDialer } from '@hawser/proxy';
import { tlsDialer } from '@hawser/tls';
import type { TransportOptions } from '../options.js';
import type { Stack } from './route.js';

// RFC 8305 §5
const TCP_ATTEMPT_DELAY = 250;

/** Holds a caller's dialer to the call's limits, and makes its failures `HawserError`s. */
function supervised(dialer: Dial): Dial {
  return racingDial((target, limits, handshake) =>
    explained(dialThrough(dialer, target, limits, handshake), target, limits),
  );
}

function withKeepAlive(dial: Dial, delay: TransportOptions['tcpKeepAlive']): Dial {
  if (delay === undefined) return dial;
  const tuned = (socket: Socket): Socket => {
    // Node 20 ignores a new delay while the probes are on.
    socket.setKeepAlive(false);
    return delay === false ? socket : socket.setKeepAlive(true, delay);
  };
  return racingDial(async (target, limits, handshake) =>
    handshake === undefined
      ? tuned(await dialThrough(dial, target, limits))
      : dialThrough(dial, target, limits, (socket, own) => handshake(tuned(socket), own)),
  );
}

/** The layer beneath the proxies, for the target (`allow` applies) or for a first hop (it does not). */
function tcpLayer(options: TransportOptions, resolver: Resolver, allow: TransportOptions['allow']): Dial {
  const { dialer, family, localAddress, socketPath, attemptDelay = TCP_ATTEMPT_DELAY } = options;
  const tcp = withKeepAlive(
    dialer === undefined
      ? createDialer({ resolver, family, localAddress, allow, attemptDelay })
      : supervised(dialer),
    options.tcpKeepAlive,
  );
  if (socketPath !== undefined)
    return racingDial((target, limits, handshake) =>
      dialThrough(tcp, { ...target, socketPath }, limits, handshake),
    );
  if (dialer === undefined || (options.dns ?? family ?? allow) === undefined) return tcp;
  // A caller's dialer knows nothing of these options, so it is given addresses.
  const guard = { resolver, family, attemptDelay };
  // A name that has a rule passes the outer guard as it is.
  const resolvesAll = Array.isArray(allow) && (options.dns ?? family) !== undefined;
  return guardDialer(resolvesAll ? guardDialer(tcp, guard) : tcp, { ...guard, allow });
}

/** The resolver with which `allow` judges a target behind these hops. */
function resolverBehind(hops: readonly Hop[], resolver: Resolver, rules: AllowRules | undefined): Resolver {
  for (const hop of hops) {
    const url = typeof hop === 'string' || hop instanceof URL ? hop : hop.url;
    const scheme = /^\s*(socks5h|socks4a):/i.exec(String(url))?.[1];
    if (scheme === undefined) continue;
    const remedy = `${scheme.slice(0, -1)}, which looks it up here.`;
    if (!rules?.hasNames) {
      throw new TypeError(
        `allow cannot go with a ${scheme} proxy, which looks up the target where it cannot be judged, ` +
          `unless it is a list with rules for names. Use ${remedy}`,
      );
    }
    // Such a proxy is chosen so that no name is looked up here.
    return {
      async lookup(host, options) {
        const rule = `${host}:${options?.port}`;
        const message = `${rule} is not allowed: behind a ${scheme} proxy only its name can be judged. Add the rule "${rule}" to the allow list, or use ${remedy}`;
        throw new ConnectError(message, { code: 'ERR_ADDRESS_NOT_ALLOWED', rule });
      },
    };
  }
  return resolver;
}

// A route with `socketPath` takes every connection to that one server, which has no issuer to give.
const refuseIssuerFetch: Dial = async () => {
  throw new Error('socketPath leads only to the server. Give the fetch its own way with aia: { dialer }');
};

/** With no settings to check, TLS is set up on first use, which spares plain http from loading node:crypto. */
function secured(dialer: Dial, { tls, socketPath }: TransportOptions): Dial {
  if (tls?.aia === true && socketPath !== undefined) {
    return tlsDialer({ ...tls, aia: { dialer: refuseIssuerFetch }, dialer });
  }
  if (tls !== undefined) return tlsDialer({ ...tls, dialer });
  let dial: Dial | undefined;
  return async (target, options) => {
    dial ??= tlsDialer({ dialer });
    return dial(target, options);
  };
}

function withConnectTo(dial: Dial, connectTo: TransportOptions['connectTo']): Dial {
  if (connectTo === undefined) return dial;
  return racingDial(async (target, limits, handshake) =>
    dialThrough(dial, { ...target, ...destinationOf(connectTo, target) }, limits, handshake),
  );
}

/** All that decides what a route's connections are. */
export interface StackPlan {
  /** Without `proxy` and `connectTimeout`, and with `resolver` in place of any `dns` options. */
  options: TransportOptions;
  resolver: Resolver;
  choice: ProxyChain;
}

/** Wraps one dial in the next: TCP, the proxies, `allow`, `connectTo`, and TLS. */
export function buildStack({ options, resolver, choice }: StackPlan): Stack {
  const { allow, family } = options;
  const rules = Array.isArray(allow) ? new AllowRules(allow) : undefined;
  let plain: Dial;
  let forward: ForwardProxy | undefined;
  if (choice === false) {
    plain = tcpLayer(options, resolver, allow);
  } else {
    if (options.socketPath !== undefined) throw new TypeError('socketPath cannot go with a proxy.');
    const hops = [choice].flat();
    const beneath = { dialer: tcpLayer(options, resolver, undefined), resolver, family, userAgent: 'hawser' };
    plain = proxyDialer(hops, beneath);
    // A forwarded request would let the proxy look the name up again, so under a function even plain ones use a tunnel.
    if (typeof allow !== 'function') forward = forwardProxy(hops, beneath);
    if (allow !== undefined) {
      plain = guardDialer(plain, { resolver: resolverBehind(hops, resolver, rules), family, allow });
    }
  }
  plain = withConnectTo(plain, options.connectTo);
  return { dial: plain, dialTls: secured(plain, options), forward, proxied: choice !== false, rules };
}
