import { type CallOptions, type Resolver, systemResolver } from '@hawser/core';
import {
  copyUrl,
  currentCall,
  destinationOf,
  type Limits,
  limitsOf,
  processPolicy,
  within,
} from '@hawser/core/kit';
import {
  alternativesOf,
  isAlternatives,
  type ProxyChain,
  type ProxyChoice,
  proxyFromEnv,
} from '@hawser/proxy';
import { Resolvers } from './dns/resolvers.js';
import { checkOptions, isResolver, type TransportOptions } from './options.js';
import { MAX_ROUTES } from './route/dial-identity.js';
import { CallProxyContext, directDials, directOptions } from './route/proxy-context.js';
import { buildRoute, forwardIfListed, type Route, routeOverAny } from './route/route.js';
import { routeFields, sourceOf } from './route/route-event.js';
import { buildStack } from './route/stack.js';
import { SharedByValue } from './shared-by-value.js';

/** The options of `chooseRoute`: the call's limits, and a choice that takes the place of the `proxy` option. */
export interface RouteOptions extends CallOptions {
  proxy?: ProxyChoice;
}

/** The stack that one set of options gives. */
export interface Transport {
  /** The options that it was made from. */
  readonly options: Readonly<TransportOptions>;
  /** What looks up its names. */
  readonly resolver: Resolver;
  /** The way to this URL. `proxy`, if given, takes the place of the option. An async function needs `chooseRoute`. */
  route(url: URL, proxy?: ProxyChoice): Route;
  /** What the `proxy` option, or else the environment, chooses for this URL; `false` for no proxy. */
  proxyFor(url: URL): ProxyChoice;
  /** As `route`, for a `proxy` function that may be async. It gives a promise only if the function does. */
  chooseRoute(url: URL, options?: RouteOptions): Route | Promise<Route>;
  /** As `proxyFor`, for a `proxy` function that may be async. It gives a promise only if the function does. */
  chooseProxy(url: URL, options?: CallOptions): ProxyChoice | Promise<ProxyChoice>;
  /** A transport with some options replaced. Equal options give the same one, with the same caches. */
  with(overrides: TransportOptions): Transport;
  /** Closes the resolvers that it, and those derived from it, made. Sockets belong to whoever dialled. */
  close(): void;
}

const NO_LIMITS: CallOptions = Object.freeze({});

const isPending = (value: unknown): value is PromiseLike<ProxyChoice | undefined> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

function checkUrl(url: URL): void {
  if (typeof url?.protocol !== 'string') throw new TypeError('route takes a URL object: use new URL(text).');
}

/** Under `@hawser/global`, routes come from a transport that has the policy's options too, and so have their own pools. */
function underProcessPolicy(own: Transport): Transport {
  let applied: TransportOptions | undefined;
  let governed = own;
  function current(): Transport {
    const overrides = processPolicy()?.transportOptions(own.options, own.resolver);
    if (overrides === applied) return governed;
    governed = overrides === undefined ? own : own.with(overrides);
    applied = overrides;
    return governed;
  }
  return {
    ...own,
    route: (url, proxy) => current().route(url, proxy),
    proxyFor: (url) => current().proxyFor(url),
    chooseRoute: (url, options) => current().chooseRoute(url, options),
    chooseProxy: (url, options) => current().chooseProxy(url, options),
  };
}

/** The options by which a transport connects now: its own, with those of an installed policy. */
export function optionsInForce({ options, resolver }: Transport): TransportOptions {
  return processPolicy()?.transportOptions(options, resolver) ?? options;
}

/** Whether a function chooses this transport's proxies, and so may take time. */
export function asksProxyFunction(transport: Transport): boolean {
  return typeof optionsInForce(transport).proxy === 'function';
}

/**
 * Turns one options object into the stack: resolver, TCP, proxies, TLS. A bad option throws a `TypeError`.
 *
 * @example
 * const route = createTransport({ family: 4 }).route(new URL('https://example.com/'));
 * const socket = await route.dialTls({ host: 'example.com', port: 443 }, { timeout: 2000 });
 */
export function createTransport(options: TransportOptions = {}): Transport {
  const resolvers = new Resolvers();
  const stacks = new SharedByValue(buildStack, MAX_ROUTES);
  const derived = new SharedByValue(build);

  function build(settings: TransportOptions): Transport {
    checkOptions(settings);
    const { dns = systemResolver, proxy, socketPath, connectTo } = settings;
    const resolver: Resolver = isResolver(dns) ? dns : resolvers.for(dns);
    const options = {
      ...settings,
      dns: settings.dns && resolver,
      proxy: undefined,
      connectTimeout: undefined,
    };
    const routeBy = (own: TransportOptions, choice: ProxyChain): Route => {
      const identity = stacks.get({ options: { ...own, attemptDelay: undefined }, resolver, choice });
      const stack =
        own.attemptDelay === undefined ? identity : stacks.get({ options: own, resolver, choice });
      return buildRoute(stack, identity, settings.connectTimeout);
    };
    const routes = new SharedByValue((chain: ProxyChain) => routeBy(options, chain));
    const lists = new SharedByValue((chains: readonly ProxyChain[]) =>
      routeOverAny(chains.map((chain) => ({ chain, route: routes.get(chain) }))),
    );
    const routeOf = (choice: ProxyChoice): Route =>
      isAlternatives(choice) ? lists.get(alternativesOf(choice)) : routes.get(choice);
    // Built now, so that bad options are refused now.
    const fixed = routeOf(typeof proxy === 'function' || proxy === undefined ? false : proxy);
    // For a route that forwards, its twin that tunnels. It is kept so that it can key a pool too.
    const tunnels = new WeakMap<Route, Route>();
    const direct = directDials(() => routeBy(directOptions(options), false));

    function ask(url: URL, limits: Limits): ProxyChoice | PromiseLike<ProxyChoice | undefined> {
      if (proxy === undefined) return (socketPath === undefined && proxyFromEnv(url)) || false;
      if (typeof proxy !== 'function') return proxy;
      return proxy(copyUrl(url), new CallProxyContext(limits, resolver, direct)) ?? false;
    }

    function proxyFor(url: URL): ProxyChoice {
      const choice = ask(url, NO_LIMITS);
      if (!isPending(choice)) return choice;
      choice.then(undefined, () => {});
      throw new TypeError(
        'route and proxyFor need a choice at once, not a promise. With an async proxy function, await chooseRoute or chooseProxy.',
      );
    }

    function chooseProxy(url: URL, given: CallOptions = NO_LIMITS): ProxyChoice | Promise<ProxyChoice> {
      const limits = given.timeout === undefined ? given : limitsOf(given);
      const choice = ask(url, limits);
      if (!isPending(choice)) return choice;
      return within(limits, 'proxy', `function to choose for ${url.host}`, () => choice).then(
        (late) => late ?? false,
      );
    }

    /** As in curl: a proxy can be sent elsewhere than the URL says only by a tunnel. */
    function tunnelIfMoved(route: Route, url: URL): Route {
      const target = { host: url.hostname, port: Number(url.port || 80) };
      if (connectTo === undefined || destinationOf(connectTo, target) === undefined) return route;
      if (!tunnels.has(route)) tunnels.set(route, { ...route, forward: undefined });
      return tunnels.get(route) as Route;
    }

    /** Whether plain http is forwarded or tunnelled can depend on its host. */
    function fitted(chosen: Route, url: URL): Route {
      const route = forwardIfListed(chosen, url);
      return connectTo && route.forward ? tunnelIfMoved(route, url) : route;
    }

    function routeFor(url: URL, choice: ProxyChoice, isGiven: boolean): Route {
      const route = choice === (proxy ?? false) ? fixed : routeOf(choice);
      currentCall()?.emit('route', routeFields(url, choice, route, isGiven ? 'request' : sourceOf(settings)));
      if (!route.proxied || url.protocol !== 'http:' || (connectTo ?? settings.allow) === undefined)
        return route;
      const alternatives = route.alternatives?.map((each) => fitted(each, url));
      return alternatives ? { ...route, alternatives } : fitted(route, url);
    }

    return underProcessPolicy({
      options: Object.freeze(settings),
      resolver,
      proxyFor,
      chooseProxy,
      route(url, given) {
        checkUrl(url);
        return routeFor(url, given === undefined ? proxyFor(url) : given, given !== undefined);
      },
      chooseRoute(url, options) {
        checkUrl(url);
        if (options?.proxy !== undefined) return routeFor(url, options.proxy, true);
        const choice = chooseProxy(url, options);
        if (choice instanceof Promise) return choice.then((late) => routeFor(url, late, false));
        return routeFor(url, choice, false);
      },
      with(overrides) {
        const merged: Record<string, unknown> = { ...settings };
        for (const [name, value] of Object.entries(overrides)) {
          if (value !== undefined) merged[name] = value;
        }
        return derived.get(merged);
      },
      close: () => resolvers.close(),
    });
  }

  // Checked before the spread below, which would turn any value into an object.
  checkOptions(options);
  return derived.get({ ...options });
}
