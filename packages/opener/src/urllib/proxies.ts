import { bypassesProxy, proxyVariables } from '@hawser/proxy';
import { parseUrl } from '../messages/url.js';

/** The `<scheme>_proxy` variables by scheme, as `ProxyHandler` takes them. `no` holds the exemptions. */
export function getproxies(
  env: Readonly<Record<string, string | undefined>> = process.env,
): Record<string, string> {
  return proxyVariables(env);
}

/** Whether `no_proxy` exempts `host` or `host:port`, by the rules that the opener follows. */
export function proxyBypass(host: string, proxies: { readonly no?: string } = getproxies()): boolean {
  if (typeof host !== 'string' || host.includes('/')) {
    throw new TypeError('proxyBypass takes a host, such as "example.com" or "example.com:8080".');
  }
  const isBareIPv6 = /^[^[]*:.*:/.test(host);
  return bypassesProxy(parseUrl(`http://${isBareIPv6 ? `[${host}]` : host}`), proxies.no);
}
