import { bypassesProxy, type Environment, proxyVariables } from '@hawser/proxy';
import { isExempt, matchingException } from './exceptions.js';
import { readSystemProxySync } from './read.js';

/** As in Python, any proxy variable keeps the system's settings from being read. */
function isConfigured(variables: Record<string, string>): boolean {
  return Object.keys(variables).some((scheme) => scheme !== 'no');
}

/**
 * urllib's `getproxies` as Python has it: the proxy variables by scheme, or if there are none, the system's proxies.
 * It blocks while it reads the settings, and knows nothing of PAC scripts.
 */
export function getproxies(env: Environment = process.env): Record<string, string> {
  const variables = proxyVariables(env);
  return isConfigured(variables) ? variables : { ...variables, ...readSystemProxySync(env)?.proxies };
}

/** urllib's `proxy_bypass` as Python has it: whether `no_proxy`, or the system's exceptions, exempt `host` or `host:port`. */
export function proxyBypass(host: string, env: Environment = process.env): boolean {
  const isHost = typeof host === 'string' && !host.includes('/');
  const url = isHost ? URL.parse(`http://${/^[^[]*:.*:/.test(host) ? `[${host}]` : host}`) : null;
  if (url === null)
    throw new TypeError('proxyBypass takes a host, such as "example.com" or "example.com:8080".');
  const variables = proxyVariables(env);
  if (bypassesProxy(url, variables.no)) return true;
  const settings = isConfigured(variables) ? undefined : readSystemProxySync(env);
  return settings !== undefined && isExempt(settings, matchingException(url, settings.exceptions));
}
