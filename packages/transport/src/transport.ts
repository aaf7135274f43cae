import { type Resolver, systemResolver } from '@hawser/core';
import { currentCall, destinationOf } from '@hawser/core/kit';
import { proxyFromEnv } from '@hawser/proxy';
import { MAX_ROUTES } from './dial-identity.js';
import { checkOptions, isResolver, type ProxyChoice, type TransportOptions } from './options.js';
import { Resolvers } from './resolvers.js';
import { buildRoute, buildStack, forwardIfListed, type Route } from './route.js';
import { routeFields, sourceOf } from './route-event.js';
import { SharedByValue } from './shared-by-value.js';

/** The stack that one set of options gives. */
export interface Transport {
  /** The options that it was made from. */
  readonly options: Readonly<TransportOptions>;
  /** What looks up its names. */
  readonly resolver: Resolver;
  /** The way to this URL. `proxy`, if given, takes the place of the option. */
  route(url: URL, proxy?: ProxyChoice): Route;
  /** What the `proxy` option, or else the environment, chooses for this URL; `false` for no proxy. */
  proxyFor(url: URL): ProxyChoice;
  /** A transport with some options replaced. Equal options give the same one, with the same caches. */
  with(overrides: TransportOptions): Transport;
  /** Closes the resolvers that it, and those derived from it, made. Sockets belong to whoever dialled. */
  close(): void;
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
    const routes = new SharedByValue((choice: ProxyChoice) =>
      buildRoute(stacks.get({ options, resolver, choice }), settings.connectTimeout),
    );
    // Built now, so that bad options are refused now.
    const fixed = routes.get(typeof proxy === 'function' || proxy === undefined ? false : proxy);
    // For a route that forwards, its twin that tunnels. It is kept so that it can key a pool too.
    const tunnels = new WeakMap<Route, Route>();

    function proxyFor(url: URL): ProxyChoice {
      if (proxy === undefined) return (socketPath === undefined && proxyFromEnv(url)) || false;
      const choice = typeof proxy === 'function' ? (proxy(new URL(url)) ?? false) : proxy;
      if (!(choice instanceof Promise)) return choice;
      choice.catch(() => {});
      throw new TypeError('The proxy function must return its choice at once, not a promise.');
    }

    function choose(url: URL, given: ProxyChoice | undefined): Route {
      const choice = given === undefined ? proxyFor(url) : given;
      const route = choice === (proxy ?? false) ? fixed : routes.get(choice);
      currentCall()?.emit(
        'route',
        routeFields(url, choice, given === undefined ? sourceOf(settings) : 'request'),
      );
      return route;
    }

    /** As in curl: a proxy can be sent elsewhere than the URL says only by a tunnel. */
    function tunnelIfMoved(route: Route, url: URL): Route {
      const target = { host: url.hostname, port: Number(url.port || 80) };
      if (connectTo === undefined || destinationOf(connectTo, target) === undefined) return route;
      if (!tunnels.has(route)) tunnels.set(route, { ...route, forward: undefined });
      return tunnels.get(route) as Route;
    }

    return {
      options: Object.freeze(settings),
      resolver,
      proxyFor,
      route(url, choice) {
        if (typeof url?.protocol !== 'string')
          throw new TypeError('route takes a URL object: use new URL(text).');
        const chosen = choose(url, choice);
        if (!chosen.proxied || url.protocol !== 'http:') return chosen;
        const route = forwardIfListed(chosen, url);
        return connectTo && route.forward ? tunnelIfMoved(route, url) : route;
      },
      with(overrides) {
        const merged: Record<string, unknown> = { ...settings };
        for (const [name, value] of Object.entries(overrides)) {
          if (value !== undefined) merged[name] = value;
        }
        return derived.get(merged);
      },
      close: () => resolvers.close(),
    };
  }

  // Before the copy, which would make an object of anything.
  checkOptions(options);
  return derived.get({ ...options });
}
