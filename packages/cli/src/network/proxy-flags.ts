import { bytesOfText, decodeUserinfo, environmentWith, lazyImport } from '@hawser/core/kit';
import type { ProxySource } from '@hawser/global';
import { bypassesProxy, type HopOptions, proxyDialer, proxyFromEnv } from '@hawser/proxy';
import type { ProxyChoice, ProxyFunction } from '@hawser/transport';
import type { Command } from 'commander';
import { repeated } from '../arguments.js';
import { checkIntact, EXIT, Failure, usageError } from '../failure.js';
import { proxyTlsOptions } from './proxy-tls-flags.js';
import type { TlsFlags } from './tls-flags.js';

export interface ProxyFlags {
  proxy?: string[];
  proxySystem?: boolean;
  proxyPac?: string;
  preproxy?: string;
  proxyUser?: string;
  noproxy?: string;
  proxyHeader?: string[];
  /** Set by a command that has -A. */
  userAgent?: string;
  /** From --proxy-cacert and its relatives. */
  proxyTls?: TlsFlags;
  /** The latest proxy that --proxy1.0 gave. */
  'proxy1.0'?: string;
  proxyAuth?: HopOptions['auth'];
}

const SOCKS_FLAGS = { socks4: 'socks4', socks4a: 'socks4a', socks5: 'socks5', 'socks5-hostname': 'socks5h' };
const AUTH_FLAGS = {
  'proxy-basic': ['basic', 'sign in to the proxy with Basic only'],
  'proxy-digest': ['digest', 'sign in to the proxy with Digest only'],
  'proxy-ntlm': ['ntlm', 'sign in to the proxy with NTLMv2 only'],
  'proxy-negotiate': ['negotiate', "sign in to the proxy as this machine's user, with Kerberos"],
  'proxy-anyauth': ['any', 'wait for the proxy to ask, and use its strongest scheme'],
} as const;

export const withScheme = (url: string, scheme: string): string =>
  url.includes('://') ? url : `${scheme}://${url}`;

export function addProxyFlags(command: Command): void {
  const addProxy = (url: string) =>
    command.setOptionValue('proxy', repeated(url, command.getOptionValue('proxy')));
  command
    .optionsGroup('Proxies:')
    .option('-x, --proxy <url>', 'go through this proxy; repeat it to make a chain; "" for none', repeated)
    .option('--proxy-system', "use the environment's proxy, or else the system's settings")
    .option('--proxy-pac <url|file>', 'ask this proxy auto-config script which proxy to use')
    .option('--preproxy <url>', 'a SOCKS proxy to go through first')
    .option('-U, --proxy-user <user:password>', 'credentials for the last proxy')
    .option('--noproxy <hosts>', 'hosts to reach without a proxy, in place of no_proxy')
    .option('--proxy-header <header>', 'a header for the last proxy', repeated)
    .option('--proxy1.0 <host:port>', 'as -x, for a proxy that takes CONNECT only in HTTP/1.0')
    .on('option:proxy1.0', addProxy);
  for (const [flag, [auth, description]] of Object.entries(AUTH_FLAGS)) {
    command
      .option(`--${flag}`, description)
      .on(`option:${flag}`, () => command.setOptionValue('proxyAuth', auth));
  }
  for (const [flag, scheme] of Object.entries(SOCKS_FLAGS)) {
    command.option(`--${flag} <host:port>`, `the same as -x ${scheme}://host:port`);
    command.on(`option:${flag}`, (value: string) => addProxy(withScheme(value, scheme)));
  }
}

const percentEncoded = (text: string): string => bytesOfText(text).toString('hex').replace(/../g, '%$&');

/** As in curl, credentials in the URL go before -U, and -U may be percent-encoded. */
function withCredentials(url: string, user: string | undefined): string {
  if (user === undefined || url.includes('@')) return url;
  const encoded = checkIntact('-U', user).replace(/%(?![0-9a-f]{2})|[^%:\w]+/gi, percentEncoded);
  return url.replace('://', () => `://${encoded}@`);
}

function headerPair(line: string): [string, string] {
  const [, name, value] = /^([^:]+):\s*(.*)$/s.exec(line) ?? [];
  if (name === undefined) throw usageError('--proxy-header takes "Name: value".');
  return [name, bytesOfText(value ?? '').toString('latin1')];
}

/** As in curl, -A also names the client to a proxy, which may admit only some. */
function proxyHeaders({ proxyHeader, userAgent }: ProxyFlags): [string, string][] | undefined {
  const given = proxyHeader?.map(headerPair);
  if (!userAgent || given?.some(([name]) => /^user-agent$/i.test(name))) return given;
  return [...(given ?? []), headerPair(`User-Agent: ${userAgent}`)];
}

/** Runs `make`, for which a `TypeError` means that a proxy is written wrongly. */
function checkingProxy<Value>(make: () => Value): Value {
  try {
    return make();
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    throw new Failure(
      /unknown scheme/.test(error.message) ? EXIT.noConnection : EXIT.proxyNotFound,
      error.message,
    );
  }
}

/** What --proxy-pac or --proxy-system asks for, with what the other flags say of its proxies, as plain data. */
export function proxySource(flags: ProxyFlags): ProxySource | undefined {
  const { proxyPac: pac, proxySystem, proxyUser, preproxy } = flags;
  if (pac === undefined && !proxySystem) return undefined;
  if (flags.proxy?.at(-1) || (pac !== undefined && proxySystem))
    throw usageError('Give only one of -x, --proxy-pac and --proxy-system.');
  if (pac === '') throw usageError('--proxy-pac needs a URL or a file.');
  const [username, ...password] = checkIntact('-U', proxyUser ?? '')
    .split(':')
    .map(decodeUserinfo);
  const via = preproxy ? withScheme(preproxy, 'socks4') : undefined;
  if (via !== undefined) checkingProxy(() => proxyDialer(via));
  return {
    ...(pac === undefined ? { system: true } : { pac }),
    auth: {
      ...(proxyUser && proxyUser !== ':' && { username, password: password.join(':') }),
      scheme: flags.proxyAuth,
    },
    headers: proxyHeaders(flags),
    tls: proxyTlsOptions(flags.proxyTls),
    via,
  };
}

const NO_EXEMPTIONS = { no_proxy: undefined, NO_PROXY: undefined };

const loadAutoproxy = lazyImport('@hawser/autoproxy', () => import('@hawser/autoproxy'));

/** The `proxy` option that the flags make. */
export function proxyOption(flags: ProxyFlags): ProxyFunction {
  const source = proxySource(flags);
  if (source === undefined) return proxyChooser(flags);
  const { noproxy } = flags;
  const { pac, system: _, ...options } = { pac: undefined, system: undefined, ...source };
  const env = noproxy === undefined ? process.env : environmentWith(NO_EXEMPTIONS);
  let choose: ProxyFunction | undefined;
  return (url, context) => {
    if (bypassesProxy(url, noproxy)) return false;
    if (choose !== undefined) return choose(url, context);
    return loadAutoproxy().then(({ pacProxy, systemProxy }) => {
      choose ??= pac === undefined ? systemProxy({ ...options, env }) : pacProxy(pac, options);
      return choose(url, context);
    });
  };
}

/** The chain for each URL, from -x or else from the environment. */
export function proxyChooser(flags: ProxyFlags): (url: URL) => ProxyChoice {
  const { env } = process;
  const { preproxy } = flags;
  const proxyTls = proxyTlsOptions(flags.proxyTls);
  const old = flags['proxy1.0'] && withScheme(flags['proxy1.0'], 'http');
  const headers = proxyHeaders(flags);

  function chainOf(proxies: string[]): ProxyChoice {
    const urls = proxies.map((url) => withScheme(url, 'http'));
    if (preproxy) urls.unshift(withScheme(preproxy, 'socks4'));
    if (urls.length === 0) return false;
    const hops = urls.map((typed, at): HopOptions => {
      const url = checkIntact('-x', typed).replace(/[\udc80-\udcff]/gu, percentEncoded);
      const tls = /^https:/i.test(url) ? proxyTls : undefined;
      const connectVersion = typed === old ? '1.0' : undefined;
      if (at < urls.length - 1) return { url, tls, connectVersion };
      const http = /^https?:/i.test(url) ? { headers, auth: flags.proxyAuth } : {};
      return { url: withCredentials(url, flags.proxyUser), tls, connectVersion, ...http };
    });
    checkingProxy(() => proxyDialer(hops));
    return hops;
  }

  // An empty -x forgets those before it, so that `-x ""` turns proxies off as it does in curl.
  const named = flags.proxy && chainOf(flags.proxy.slice(flags.proxy.lastIndexOf('') + 1));
  const exempt = flags.noproxy ?? (env.no_proxy || env.NO_PROXY);
  const unexempted = environmentWith(NO_EXEMPTIONS);
  const byUrl = new Map<string | undefined, ProxyChoice>();
  return (url) => {
    if (bypassesProxy(url, exempt)) return false;
    if (named !== undefined) return named;
    const found = checkingProxy(() => proxyFromEnv(url, unexempted));
    if (!byUrl.has(found)) byUrl.set(found, chainOf(found === undefined ? [] : [found]));
    return byUrl.get(found) as ProxyChoice;
  };
}
