import { bytesOfText, checkOptionNames } from '@hawser/core/kit';
import type { TlsOptions } from '@hawser/tls';
import { AUTH_SCHEMES, type AuthScheme, basicCredentials, checkHeader, type LoginScheme } from '@hawser/wire';
import { type ProxyUrl, parseProxyUrl } from './proxy-url.js';

// Each hop dials through those before it, so a chain of thousands would overflow the stack.
const MAX_HOPS = 100;

/** One proxy and its settings, which reach no other hop and not the target. */
export interface HopOptions {
  /** `scheme://user:password@host:port`. The scheme is http, https, socks4, socks4a, socks5 or socks5h. */
  url: string | URL;
  /** Extra fields for the requests that an http or https proxy is sent. */
  headers?: Record<string, string | readonly string[] | undefined> | Iterable<readonly [string, string]>;
  /** Trust and client certificate for an https proxy. */
  tls?: Omit<TlsOptions, 'dialer'>;
  /**
   * How the URL's credentials reach an HTTP proxy. By default they go at once as Basic, and a Digest
   * challenge is answered too. `basic`, `digest` and `ntlm` allow that scheme alone. `negotiate` needs no
   * credentials: it takes the user who is signed in to this machine. `any` sends nothing until it is challenged,
   * and then takes Digest, NTLM or Basic, in that order, or Negotiate if the URL has no credentials.
   */
  auth?: AuthScheme;
  /** The version of HTTP in which an http or https proxy is asked for a tunnel: `1.1` by default. */
  connectVersion?: '1.0' | '1.1';
}

/** One proxy: its URL, alone or with settings. */
export type Hop = string | URL | HopOptions;

export interface ParsedHop extends ProxyUrl, Pick<HopOptions, 'tls' | 'auth' | 'connectVersion'> {
  index: number;
  /** How messages name it: its URL, and in a chain its place. */
  label: string;
  /** Name, value, name, value… */
  headers: string[];
  /** The Basic value, where that scheme is allowed. */
  basic?: string;
  /** For CONNECT, unless `headers` has one. */
  userAgent?: string;
}

export const isSocks = ({ scheme }: ProxyUrl): boolean => scheme.startsWith('socks');

const allowsBasic = ({ auth = 'any' }: ParsedHop): boolean => auth === 'any' || auth === 'basic';

export function hasField(headers: readonly string[], lowerCaseName: string): boolean {
  return headers.some((each, at) => at % 2 === 0 && each.toLowerCase() === lowerCaseName);
}

/** The Proxy-Authorization value that goes before any challenge. */
export function preemptiveBasic(hop: ParsedHop): string | undefined {
  return hop.auth === 'any' ? undefined : hop.basic;
}

/** The scheme with which each connection to the hop signs in before any challenge, if there is one. */
export function preemptiveLogin({ auth, credentials }: ParsedHop): LoginScheme | undefined {
  return auth === 'negotiate' || (auth === 'ntlm' && credentials?.username) ? auth : undefined;
}

export function parseHops(hops: Hop | readonly Hop[]): ParsedHop[] {
  const list: readonly Hop[] = Array.isArray(hops) ? hops : [hops];
  if (list.length === 0) {
    throw new TypeError('The proxy chain is empty. Give at least one proxy, or use a direct dialer.');
  }
  if (list.length > MAX_HOPS) {
    throw new TypeError(
      `A chain may have ${MAX_HOPS} proxies, not ${list.length}. To take turns among many, use rotate.`,
    );
  }
  return Array.from(list, (hop, index) => parseHop(hop, index, list.length > 1 ? ` (hop ${index})` : ''));
}

/** The URL of each proxy as messages and events show it: with its port, and without its credentials. */
export function describeProxies(hops: Hop | readonly Hop[]): string[] {
  return parseHops(hops).map(({ url }) => url);
}

function parseHop(hop: Hop, index: number, place: string): ParsedHop {
  const options = typeof hop === 'string' || hop instanceof URL ? { url: hop } : hop;
  if (typeof options?.url !== 'string' && !(options?.url instanceof URL)) {
    throw new TypeError(`The proxy${place} must be a URL, or { url, headers, tls, auth }.`);
  }
  checkOptionNames(options, ['url', 'headers', 'tls', 'auth', 'connectVersion'], `The proxy${place}`);
  const proxy = parseProxyUrl(options.url, `The proxy URL${place}`);
  const { tls, auth, connectVersion } = options;
  if (connectVersion !== undefined && (isSocks(proxy) || !['1.0', '1.1'].includes(connectVersion))) {
    throw new TypeError(`The proxy${place} takes a connectVersion only if it speaks HTTP: "1.0" or "1.1".`);
  }
  const parsed: ParsedHop = {
    ...proxy,
    index,
    label: proxy.url + place,
    headers: flatten(options.headers),
    tls,
    auth,
    connectVersion,
  };
  const fault = settingsFault(parsed) ?? (isSocks(parsed) ? socksFault(parsed) : httpFault(parsed));
  if (fault !== undefined) throw new TypeError(`The proxy ${parsed.label} ${fault}`);
  if (proxy.credentials && !isSocks(proxy) && allowsBasic(parsed)) {
    parsed.basic = basicCredentials(proxy.credentials.username, proxy.credentials.password);
  }
  return parsed;
}

// An iterator gives its pairs only once, yet one hop may serve several dialers.
const readOnce = new WeakMap<object, unknown[]>();

function pairsOf(headers: NonNullable<HopOptions['headers']>): unknown[] {
  if (!(Symbol.iterator in headers)) return Object.entries(headers);
  const pairs = readOnce.get(headers) ?? [...headers];
  if ('next' in headers) readOnce.set(headers, pairs);
  return pairs;
}

function flatten(headers: HopOptions['headers'] = {}): string[] {
  const malformed = (): TypeError =>
    new TypeError("A proxy's headers must be an object, or [name, value] pairs.");
  if (typeof headers !== 'object' || headers === null) throw malformed();
  const flat: string[] = [];
  for (const pair of pairsOf(headers)) {
    if (!Array.isArray(pair)) throw malformed();
    for (const value of [pair[1] ?? []].flat()) {
      checkHeader(pair[0], value);
      flat.push(pair[0], value);
    }
  }
  return flat;
}

function settingsFault({ scheme, socketPath, index, tls = {}, auth }: ParsedHop): string | undefined {
  if (auth !== undefined && !AUTH_SCHEMES.includes(auth)) {
    return "has an unknown auth. Use 'basic', 'digest', 'ntlm', 'negotiate' or 'any'.";
  }
  if (socketPath !== undefined && index > 0) return 'is a Unix socket, which only the first hop can be.';
  if (typeof tls !== 'object' || tls === null) return 'needs an object as its tls settings.';
  if ('dialer' in tls) return 'cannot have a dialer in its tls settings. Give it beside the hops.';
  if (scheme !== 'https' && Object.values(tls).some((value) => value !== undefined)) {
    return 'has tls settings but does not use TLS. Write its URL with https://, or leave them out.';
  }
  return undefined;
}

function socksFault(hop: ParsedHop): string | undefined {
  const { scheme, headers, credentials } = hop;
  if (headers.length > 0 || !allowsBasic(hop))
    return 'speaks SOCKS, which has no headers and no Digest, NTLM or Negotiate. Leave them out.';
  const { username = '', password = '' } = credentials ?? {};
  // RFC 1929 §2 gives each a length of one byte. In SOCKS4 a NUL ends the name.
  if (bytesOfText(username).length > 255 || bytesOfText(password).length > 255) {
    return 'has a user name or password longer than the 255 bytes that SOCKS can carry.';
  }
  if (scheme.startsWith('socks4') && username.includes('\0')) return 'has a NUL in its user name. Remove it.';
  return undefined;
}

function httpFault({ headers, credentials, auth }: ParsedHop): string | undefined {
  if (hasField(headers, 'content-length') || hasField(headers, 'transfer-encoding')) {
    return 'cannot be given a Content-Length or Transfer-Encoding header. Leave it out.';
  }
  if ((credentials || auth === 'negotiate') && hasField(headers, 'proxy-authorization')) {
    return 'has both credentials and a Proxy-Authorization header. Give one of them.';
  }
  return undefined;
}
