import { absoluteUrl, bypassingEntry } from './no-proxy.js';
import { parseProxyUrl } from './proxy-url.js';

/** Environment variables by name, as in `process.env`. */
export type Environment = Readonly<Record<string, string | undefined>>;

const namesFor = (...prefixes: string[]): string[] =>
  prefixes.flatMap((prefix) => [`${prefix}_proxy`, `${prefix}_proxy`.toUpperCase()]);

// Made once for the usual schemes, which are asked about at every request. A WebSocket begins as HTTP.
const NAMES = new Map([
  ['http:', namesFor('http', 'all')],
  ['https:', namesFor('https', 'all')],
  ['ws:', namesFor('ws', 'http', 'all')],
  ['wss:', namesFor('wss', 'https', 'all')],
]);
const NO_PROXY_NAMES = namesFor('no');

function isSet(env: Environment, name: string): boolean {
  if (!env[name]?.trim()) return false;
  if (name.toLowerCase() !== 'http_proxy' || env.REQUEST_METHOD === undefined) return true;
  // Under CGI a client's `Proxy:` header arrives as HTTP_PROXY, which Windows also gives for http_proxy.
  return name === 'http_proxy' && Object.keys(env).includes(name);
}

/**
 * The proxy URL that the environment names for `url`: `<scheme>_proxy`, or else `all_proxy`, unless
 * `no_proxy` exempts it. Lower case wins over upper. A value that is no proxy URL is a `TypeError`.
 *
 * @example
 * proxyFromEnv('https://example.com/', { https_proxy: 'proxy.example:3128' }); // 'http://proxy.example:3128'
 */
export function proxyFromEnv(url: string | URL, env: Environment = process.env): string | undefined {
  return choiceOf(url, env)?.proxy;
}

/** What the environment says of one URL. It has either `proxy` or `bypass`. */
export interface EnvironmentChoice {
  /** The variable that names a proxy for the URL's scheme, as it is spelt there. */
  variable: string;
  /** Its value, with any password. */
  proxy?: string;
  /** The list that exempts the URL, and its entry that matched. */
  bypass?: { variable: string; entry: string };
}

/** As `proxyFromEnv`, with the reason. It gives `undefined` if no variable names a proxy for the URL's scheme. */
export function explainProxyFromEnv(
  url: string | URL,
  env: Environment = process.env,
): EnvironmentChoice | undefined {
  const choice = choiceOf(url, env);
  if (choice === undefined || process.platform !== 'win32') return choice;
  // Windows answers to any spelling of a name, so the one that was found may not be the user's.
  const names = Object.keys(env);
  for (const found of [choice, choice.bypass]) {
    if (found === undefined || names.includes(found.variable)) continue;
    found.variable = names.find((name) => name.toLowerCase() === found.variable) ?? found.variable;
  }
  return choice;
}

function choiceOf(url: string | URL, env: Environment): EnvironmentChoice | undefined {
  const parsed = absoluteUrl(url);
  if (typeof env !== 'object' || env === null)
    throw new TypeError('env must be an object, as process.env is.');
  const { protocol } = parsed;
  if (protocol === 'file:' || parsed.hostname === '') return undefined;
  const names = NAMES.get(protocol) ?? namesFor(protocol.slice(0, -1), 'all');
  const name = names.find((each) => isSet(env, each));
  if (name === undefined) return undefined;
  const noProxyName = NO_PROXY_NAMES.find((each) => isSet(env, each));
  const entry = noProxyName && bypassingEntry(parsed, env[noProxyName]);
  if (noProxyName && entry) return { variable: name, bypass: { variable: noProxyName, entry } };
  const value = (env[name] as string).trim();
  // Only to refuse a bad value here, where the message can name the variable.
  parseProxyUrl(value, `The proxy URL in ${name}`);
  return { variable: name, proxy: value.includes('://') ? value : `http://${value}` };
}

/** The `<scheme>_proxy` variables by scheme, as Python reads them. `no` holds the exemptions. */
export function proxyVariables(env: Environment = process.env): Record<string, string> {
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

/** Whether any of the usual variables names this proxy, which is given as errors name it. */
export function namesProxy(proxy: string): boolean {
  return namesFor('https', 'http', 'all').some((name) => {
    try {
      return (
        isSet(process.env, name) && parseProxyUrl((process.env[name] as string).trim(), name).url === proxy
      );
    } catch {
      return false;
    }
  });
}
