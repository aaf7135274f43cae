import { environmentWith, hostPort, LruCache } from '@hawser/core/kit';
import type { ProxyChoice, ProxyFunction } from '@hawser/proxy';
import type { Settings } from '../layers.js';
import { isProxySource, sourceChooser } from '../options.js';
import { loadProxy } from '../packages.js';

const VARIABLES = ['http', 'https', 'all'].flatMap((each) => [
  `${each}_proxy`,
  `${each}_proxy`.toUpperCase(),
]);
const MAX_PROXIES = 1024;

/** The variables that choose a proxy, if any of them names one. */
export function proxyVariables(): Record<string, string> | undefined {
  const { env } = process;
  if (!VARIABLES.some((name) => env[name] !== undefined)) return undefined;
  const names = [...VARIABLES, 'no_proxy', 'NO_PROXY', 'REQUEST_METHOD'];
  // Under CGI a client's `Proxy:` header arrives as HTTP_PROXY, which Windows also gives for http_proxy.
  const isSet = (name: string) =>
    env.REQUEST_METHOD === undefined ? name in env : Object.keys(env).includes(name);
  return Object.fromEntries(names.filter(isSet).map((name) => [name, env[name] as string]));
}

/** How hosts are compared here: clients differ in case and in brackets. */
export function endpointOf(host: string, port: number | string): string {
  return hostPort(host.replace(/^\[(.*)\]$/, '$1').toLowerCase(), Number(port));
}

export function portOf({ protocol, port }: { protocol: string; port?: string | number }): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

/** Which proxy a URL gets, and which endpoints are proxies themselves. */
export class Proxies {
  /** False if no URL can get one, so that nothing needs to know which sockets are for HTTP. */
  readonly possible: boolean;
  readonly #settings: Settings;
  readonly #configured = new LruCache<string, true>(MAX_PROXIES);
  #chooser: ProxyFunction | undefined;

  constructor(settings: Settings) {
    const { proxy } = settings;
    this.#settings = settings;
    const inEnv = VARIABLES.flatMap((name) => settings.env[name]?.trim() || []);
    this.possible = proxy === undefined ? inEnv.length > 0 : proxy !== false;
    if (settings.sockets === 'proxy' && !this.possible && !settings.missing.includes('proxy')) {
      throw new TypeError('sockets is "proxy", but there is no proxy. Name one, or leave sockets out.');
    }
    this.#note(inEnv);
    if (typeof proxy !== 'function' && !isProxySource(proxy)) this.#note(proxy);
  }

  /** Whether the policy or the environment has named any proxy so far. */
  get anyConfigured(): boolean {
    return this.#configured.size > 0;
  }

  /** Whether the policy or the environment names this proxy. */
  isConfigured(endpoint: string): boolean {
    return this.#configured.get(endpoint) === true;
  }

  /** The transport's `proxy` option. */
  readonly choose: ProxyFunction = (url, context) => {
    this.#chooser ??= this.#makeChooser();
    return this.#chooser(url, context);
  };

  #makeChooser(): ProxyFunction {
    const { proxy: given, noProxy } = this.#settings;
    const env = { ...this.#settings.env, ...(noProxy !== undefined && { no_proxy: '', NO_PROXY: '' }) };
    const { bypassesProxy, proxyFromEnv } = loadProxy();
    const proxy = isProxySource(given) ? sourceChooser(given, environmentWith(env)) : given;
    return (url, context) => {
      if (bypassesProxy(url, noProxy)) return false;
      if (proxy === undefined) return proxyFromEnv(url, env);
      if (typeof proxy !== 'function') return proxy;
      const choice = proxy(url, context);
      const noted = (made: ProxyChoice | undefined) => {
        this.#note(made);
        return made;
      };
      return typeof choice === 'object' && choice !== null && 'then' in choice
        ? choice.then(noted)
        : noted(choice);
    };
  }

  #note(choice: ProxyChoice | undefined): void {
    const chains =
      typeof choice === 'object' && choice !== null && 'anyOf' in choice ? choice.anyOf : [choice];
    for (const hop of chains.flatMap((chain) => chain || [])) {
      const text = String(typeof hop === 'string' || hop instanceof URL ? hop : hop.url);
      const url = URL.parse(text.includes('://') ? text : `http://${text}`);
      if (url === null) continue;
      // With no port, curl and Hawser take 1080, and most other clients that of the scheme.
      const ports = url.port === '' ? [portOf(url), 1080] : [url.port];
      for (const port of ports) this.#configured.set(endpointOf(url.hostname, port), true);
    }
  }
}
