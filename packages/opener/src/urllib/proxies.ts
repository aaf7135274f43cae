import { bypassesProxy } from '@hawser/proxy';
import { parseUrl } from '../messages/url.js';

/** The `<scheme>_proxy` variables by scheme, as `ProxyHandler` takes them. `no` holds the exemptions. */
export function getproxies(
  env: Readonly<Record<string, string | undefined>> = process.env,
): Record<string, string> {
  const proxies = new Map<string, string>();
  const variables = Object.entries(env).filter(([name]) => /_proxy$/i.test(name));
  const schemeOf = (name: string): string => name.slice(0, -'_proxy'.length).toLowerCase();
  for (const [name, value] of variables) {
    if (value) proxies.set(schemeOf(name), value);
  }
  // Under CGI a client's `Proxy:` header arrives as HTTP_PROXY.
  if (env.REQUEST_METHOD !== undefined) proxies.delete('http');
  // Lower case wins, even when it is empty.
  for (const [name, value] of variables.filter(([each]) => each.endsWith('_proxy'))) {
    if (value) proxies.set(schemeOf(name), value);
    else if (value === '') proxies.delete(schemeOf(name));
  }
  return Object.fromEntries(proxies);
}

/** Whether `no_proxy` exempts `host` or `host:port`, by the rules that the opener follows. */
export function proxyBypass(host: string, proxies: { readonly no?: string } = getproxies()): boolean {
  if (typeof host !== 'string' || host.includes('/')) {
    throw new TypeError('proxyBypass takes a host, such as "example.com" or "example.com:8080".');
  }
  const isBareIPv6 = /^[^[]*:.*:/.test(host);
  return bypassesProxy(parseUrl(`http://${isBareIPv6 ? `[${host}]` : host}`), proxies.no);
}
