import type { AllowRules } from '@hawser/connect';
import type { Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';
import type { ForwardProxy } from '@hawser/proxy';
import { type Alternative, Alternatives } from './alternatives.js';
import { withConnectTimeout } from './dial-identity.js';

/** One way to reach targets. Equal settings give the same object, so it can key a connection pool. */
export interface Route {
  /** A plain connection to the target, through the proxies if there are any. */
  readonly dial: Dial;
  /** The same, with verified TLS on top. */
  readonly dialTls: Dial;
  /** Set if plain requests go to the last hop, an HTTP proxy, with their whole URL and no tunnel. */
  readonly forward: ForwardProxy | undefined;
  /** Whether there is a proxy on the way, or on one of the alternatives. */
  readonly proxied: boolean;
  /** Set for an `anyOf`. The dials above try each in turn, always by a tunnel: only an alternative has `forward`. */
  readonly alternatives?: Alternatives<Route>;
}

/** A route with no time limit. Routes that differ only in their limit share one, with all that its dials remember. */
export interface Stack extends Route {
  readonly rules: AllowRules | undefined;
}

/** Under an `allow` list a route tunnels. This holds its copy that forwards, for the hosts that a rule admits. */
const forwardingTwins = new WeakMap<Route, { rules: AllowRules; twin: Route }>();

/** Spares an `http:` URL the tunnel, which many proxies deny to port 80, if no address has to be judged. */
export function forwardIfListed(route: Route, url: URL): Route {
  const listed = forwardingTwins.get(route);
  return listed?.rules.admits(url.hostname, Number(url.port || 80)) ? listed.twin : route;
}

function withDial(forward: ForwardProxy, dial: Dial): ForwardProxy {
  if (dial === forward.dial) return forward;
  // A plain copy would lose what keeps its password out of logs.
  return Object.create(Object.getPrototypeOf(forward), {
    ...Object.getOwnPropertyDescriptors(forward),
    dial: { value: dial, enumerable: true },
  });
}

/** `identity` is the stack without `attemptDelay`, whose connections this route shares. */
export function buildRoute(stack: Stack, identity: Stack, connectTimeout: number | undefined): Route {
  const { forward, proxied, rules } = stack;
  const route = {
    dial: withConnectTimeout(stack.dial, connectTimeout, identity.dial),
    dialTls: withConnectTimeout(stack.dialTls, connectTimeout, identity.dialTls),
    forward:
      forward && withDial(forward, withConnectTimeout(forward.dial, connectTimeout, identity.forward?.dial)),
    proxied,
  };
  if (rules === undefined || forward === undefined) return route;
  const tunnelling = { ...route, forward: undefined };
  forwardingTwins.set(tunnelling, { rules, twin: route });
  return tunnelling;
}

/** The route that tries these in order. */
export function routeOverAny(ways: readonly Alternative<Route>[]): Route {
  if (ways.length === 1) return (ways[0] as Alternative<Route>).route;
  const alternatives = new Alternatives(ways);
  const inTurn =
    (kind: 'dial' | 'dialTls'): Dial =>
    async (target, options) => {
      const limits = limitsOf(options);
      return alternatives.attempt(target?.host, limits, ({ route }, limit) =>
        limit(route[kind])(target, limits),
      );
    };
  const proxied = ways.some(({ route }) => route.proxied);
  return { dial: inTurn('dial'), dialTls: inTurn('dialTls'), forward: undefined, proxied, alternatives };
}
