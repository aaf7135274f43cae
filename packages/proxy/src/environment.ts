import { bypassesProxy, urlOf } from './no-proxy.js';
import { parseProxyUrl } from './proxy-url.js';

type Environment = Readonly<Record<string, string | undefined>>;

// A WebSocket begins as an HTTP request.
const FALLBACKS = new Map([
  ['ws', ['http', 'all']],
  ['wss', ['https', 'all']],
]);

function isSet(env: Environment, name: string): boolean {
  if (!env[name]?.trim()) return false;
  if (name.toLowerCase() !== 'http_proxy' || env.REQUEST_METHOD === undefined) return true;
  // Under CGI a client's `Proxy:` header arrives as HTTP_PROXY, which Windows also gives for http_proxy.
  return name === 'http_proxy' && Object.keys(env).includes(name);
}

function firstSet(env: Environment, prefixes: string[]): string | undefined {
  for (const prefix of prefixes) {
    const lower = `${prefix}_proxy`;
    if (isSet(env, lower)) return lower;
    if (isSet(env, lower.toUpperCase())) return lower.toUpperCase();
  }
  return undefined;
}

/**
 * The proxy URL that the environment names for `url`: `<scheme>_proxy`, or else `all_proxy`, unless
 * `no_proxy` exempts it. Lower case wins over upper. A value that is no proxy URL is a `TypeError`.
 */
export function proxyFromEnv(url: string | URL, env: Environment = process.env): string | undefined {
  const parsed = urlOf(url);
  if (typeof env !== 'object' || env === null)
    throw new TypeError('env must be an object, as process.env is.');
  if (parsed.hostname === '' || parsed.protocol === 'file:') return undefined;
  const scheme = parsed.protocol.slice(0, -1);
  const name = firstSet(env, [scheme, ...(FALLBACKS.get(scheme) ?? ['all'])]);
  if (name === undefined) return undefined;
  const exemptions = firstSet(env, ['no']);
  if (exemptions !== undefined && bypassesProxy(parsed, env[exemptions])) return undefined;
  const value = (env[name] as string).trim();
  parseProxyUrl(value, `The proxy URL in ${name}`);
  return value.includes('://') ? value : `http://${value}`;
}
