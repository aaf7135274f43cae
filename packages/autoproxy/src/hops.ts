import { checkOptionNames, encodeUserinfo } from '@hawser/core/kit';
import { describeProxies, type Hop, type HopOptions, type ProxyChain } from '@hawser/proxy';

/** What a PAC file or the system cannot say about the proxies that it names. It holds for every one of them. */
export interface ChosenProxyOptions {
  /** The credentials, unless the proxy's URL has its own. `scheme` is a hop's `auth`. */
  auth?: { username?: string; password?: string; scheme?: HopOptions['auth'] };
  /** Extra fields for http and https proxies. */
  headers?: HopOptions['headers'];
  /** Trust and client certificate for https proxies. */
  tls?: HopOptions['tls'];
  /** Proxies to go through first, also where the choice is to use none. */
  via?: Hop | readonly Hop[];
}

export const HOP_OPTIONS = ['auth', 'headers', 'tls', 'via'];

/** Makes the function that turns a chosen proxy's URL into its chain. A bad option throws a `TypeError`. */
export function chainMaker(options: ChosenProxyOptions): (proxy: string | false) => ProxyChain {
  const { auth = {}, headers, tls, via = [] } = options;
  checkOptionNames(auth, ['username', 'password', 'scheme'], 'auth');
  const { username, password = '', scheme } = auth;
  if (
    typeof password !== 'string' ||
    (typeof username !== 'string' && (username !== undefined || password))
  ) {
    throw new TypeError('auth needs a username and a password that are strings.');
  }
  const userinfo = username === undefined ? '' : `${encodeUserinfo(username)}:${encodeUserinfo(password)}@`;
  const before = [via].flat();

  function chainOf(proxy: string | false): ProxyChain {
    if (proxy === false) return before.length > 0 && before;
    const isHttp = /^https?:/i.test(proxy);
    // SOCKS sends a password in the clear, so it gets none if the caller chose a scheme that hides the password.
    const signs = !proxy.includes('@') && (isHttp || ['basic', 'any', undefined].includes(scheme));
    const url = signs ? proxy.replace('://', () => `://${userinfo}`) : proxy;
    const hop = isHttp ? { url, headers, auth: scheme, tls: /^https:/i.test(url) ? tls : undefined } : url;
    return before.length > 0 ? [...before, hop] : hop;
  }

  describeProxies(chainOf('https://proxy.invalid') as Hop);
  return chainOf;
}

/** The URL of a proxy that is written as `[scheme://]host[:port]`, or `undefined` if it is none. */
export function proxyUrl(written: string, usualScheme: string): string | undefined {
  const [, stated, userinfo = '', address = ''] =
    /^(?:([a-z\d]+):\/\/)?([^\s/@]*@)?([^\s/?#@]+)\/?$/i.exec(written) ?? [];
  const scheme = stated?.toLowerCase() ?? usualScheme;
  // With no port, Hawser follows curl and takes 1080. Browsers and systems take 80.
  const port = scheme === 'http' && !/:\d+$/.test(address) ? ':80' : '';
  try {
    const [url] = describeProxies(`${scheme}://${userinfo}${address}${port}`);
    return url?.replace('://', () => `://${userinfo}`);
  } catch {
    return undefined;
  }
}
