import { isAbsolute } from 'node:path';
import type { PacOptions } from '@hawser/autoproxy';
import {
  checkDuration,
  checkFamily,
  checkOptionNames,
  checkResolver,
  nodeFs,
  nodeTls,
  osResolver,
  printable,
} from '@hawser/core/kit';
import type { Environment, Hop, HopOptions, ProxyFunction } from '@hawser/proxy';
import type { TlsOptions } from '@hawser/tls';
import type { TransportOptions } from '@hawser/transport';
import {
  loadAutoproxy,
  loadConnect,
  loadDns,
  loadProxy,
  loadTls,
  loadTlsKit,
  loadTransport,
  loadTransportKit,
  loadX509,
} from './packages.js';

/** The TLS options that can hold for a whole process. `verify: true` also overrules `rejectUnauthorized: false`. */
export interface PolicyTlsOptions
  extends Pick<
    TlsOptions,
    | 'ca'
    | 'extraCa'
    | 'capath'
    | 'crl'
    | 'pins'
    | 'cert'
    | 'key'
    | 'pfx'
    | 'passphrase'
    | 'minVersion'
    | 'maxVersion'
    | 'ciphers'
    | 'ecdhCurve'
    | 'sigalgs'
    | 'secureOptions'
    | 'legacyServerConnect'
  > {
  verify?: true;
}

/** Where the choice of a proxy comes from: the URL or path of a PAC file, or the system's settings. The options of `pacProxy` may stand beside either. */
export type ProxySource = ({ pac: string } | { system: true }) & PacOptions;

/** The options of `install`, which are also the keys of a `HAWSER_CONFIG` file. Times are milliseconds. */
export interface InstallOptions extends Omit<TransportOptions, 'proxy' | 'tls' | 'socketPath' | 'connectTo'> {
  /** Fixed addresses, as for curl's `--resolve`: `api.test:443:192.0.2.7`. */
  resolve?: readonly string[];
  /** A function, or a list as for curl's `--connect-to`: `api.test:443:staging.test:8443`. */
  connectTo?: TransportOptions['connectTo'] | readonly string[];
  /** For HTTP requests. From the environment by default, as it is at the time of `install`. */
  proxy?: TransportOptions['proxy'] | ProxySource;
  /** Hosts to reach without the proxy, written as in `no_proxy`. */
  noProxy?: string | readonly string[];
  /** For every TLS client. */
  tls?: PolicyTlsOptions;
  /** The total for each HTTP request, up to the last byte of its response. None by default. */
  timeout?: number;
  /** With `proxy`, connections that are not HTTP go through the proxy too. `direct` by default. */
  sockets?: 'direct' | 'proxy';
}

const NAMES = [
  ...['dns', 'family', 'allow', 'proxy', 'noProxy', 'sockets', 'tls', 'timeout', 'connectTimeout'],
  ...['localAddress', 'connectTo', 'resolve', 'dialer', 'attemptDelay', 'tcpKeepAlive'],
];
const TRUST_NAMES = ['ca', 'extraCa', 'capath'];
const TLS_NAMES = [
  ...[...TRUST_NAMES, 'crl', 'pins', 'verify', 'cert', 'key', 'pfx', 'passphrase'],
  ...['minVersion', 'maxVersion', 'ciphers', 'ecdhCurve', 'sigalgs', 'secureOptions', 'legacyServerConnect'],
];

/** Such options need only @hawser/x509, which loads faster than @hawser/tls. */
export const setsOnlyRoots = (tls: PolicyTlsOptions): boolean =>
  Object.keys(tls).every((name) => TRUST_NAMES.includes(name));

type Versions = Pick<PolicyTlsOptions, 'minVersion' | 'maxVersion'>;

/** The policy's limits on the TLS version, where they are stricter than a client's own. */
export function stricterVersions({ minVersion, maxVersion }: Versions, own: Versions): Versions {
  // The names of the versions sort as the versions do.
  return {
    ...(minVersion && minVersion > (own.minVersion ?? '') && { minVersion }),
    ...(maxVersion && maxVersion < (own.maxVersion ?? 'TLSv9') && { maxVersion }),
  };
}

export function isProxySource(proxy: InstallOptions['proxy']): proxy is ProxySource {
  return typeof proxy === 'object' && proxy !== null && ('pac' in proxy || 'system' in proxy);
}

/** Runs a check of one key, and has its error begin with that key. */
function checking(key: string, check: () => unknown): void {
  try {
    check();
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    const named = message.startsWith(`${key} `) ? message : `${key}: ${message}`;
    throw Object.assign(new TypeError(named), code && { code });
  }
}

function checkTls(tls: PolicyTlsOptions): void {
  checkOptionNames(tls, TLS_NAMES, "a process's tls");
  if (tls.verify !== undefined && tls.verify !== true) {
    throw new TypeError(
      'tls.verify can only be true: a policy cannot turn verification off. Add the missing root with tls.extraCa.',
    );
  }
  if (setsOnlyRoots(tls)) loadX509().trustOf(tls);
  else loadTls().tlsDialer(tls);
  if ((tls.cert ?? tls.pfx) === undefined) return;
  // A wrong key or passphrase would otherwise show only at some handshake.
  const identity = loadTlsKit().identityOf(tls);
  const opened = identity?.open();
  try {
    nodeTls().createSecureContext(opened);
  } catch (error) {
    throw identity?.explain(error);
  }
}

function checkHops(hops: Hop | readonly Hop[]): void {
  loadProxy().proxyDialer(hops);
  if ([hops].flat().some((hop) => (hop as HopOptions).tls?.verify === false))
    throw new TypeError(
      "a policy cannot turn verification off with tls.verify. Add the proxy's root with its tls.ca.",
    );
}

function checkSource(source: ProxySource): void {
  if ('pac' in source && 'system' in source) throw new TypeError('proxy takes pac or system, and not both.');
  if ('system' in source && source.system !== true) throw new TypeError('proxy.system must be true.');
  if ('pac' in source && (typeof source.pac !== 'string' || source.pac === ''))
    throw new TypeError('proxy.pac must be the URL or the path of a PAC file.');
  if ('pac' in source && isAbsolute(source.pac) && !nodeFs().existsSync(source.pac))
    throw new TypeError(`proxy.pac names ${printable(source.pac)}, and there is no such file.`);
  // Neither function reads anything before its first use.
  sourceChooser(source, {});
  checkHops([...[source.via ?? []].flat(), { url: 'https://proxy.invalid', tls: source.tls }]);
}

/** The function that a source stands for. */
export function sourceChooser(source: ProxySource, env: Environment): ProxyFunction {
  const { pacProxy, systemProxy } = loadAutoproxy();
  const { pac, system: _, ...options } = { pac: undefined, system: undefined, ...source };
  return pac === undefined ? systemProxy({ ...options, env }) : pacProxy(pac, options);
}

/** Throws a `TypeError` that names the bad key. Only the packages that the options call for are loaded. */
export function checkOptions(options: InstallOptions): void {
  checkOptionNames(options, NAMES, 'The policy');
  const { dns, family, allow, proxy, noProxy, sockets, tls, resolve, connectTo } = options;
  checkFamily(family);
  for (const name of ['timeout', 'connectTimeout'] as const) {
    if (options[name] !== undefined) checkDuration(options[name], name);
    // To Node 0 is no limit, and to Hawser it is no time. Neither should be guessed for a whole process.
    if (options[name] === 0) throw new TypeError(`${name} must be more than 0. Leave it out for no limit.`);
  }
  if (sockets !== undefined && sockets !== 'direct' && sockets !== 'proxy')
    throw new TypeError('sockets must be "direct" or "proxy".');
  if (sockets === 'proxy' && proxy === false)
    throw new TypeError('sockets is "proxy", but proxy is false. Name a proxy, or leave sockets out.');
  if (noProxy !== undefined && ![noProxy].flat().every((each) => typeof each === 'string'))
    throw new TypeError('noProxy must be a string, or a list of them, as in no_proxy.');
  if (allow !== undefined) checking('allow', () => loadConnect().policyOf(allow));
  if (tls !== undefined) checking('tls', () => checkTls(tls));
  if (dns !== undefined) {
    checking('dns', () =>
      'lookup' in Object(dns)
        ? checkResolver(dns as never)
        : loadDns()
            .createResolver(dns as never)
            .close(),
    );
  }
  if (isProxySource(proxy)) checking('proxy', () => checkSource(proxy));
  else if (proxy !== undefined && proxy !== false && typeof proxy !== 'function') {
    const chains =
      typeof proxy === 'object' && proxy !== null && 'anyOf' in proxy ? [proxy.anyOf].flat() : [proxy];
    for (const chain of chains) if (chain !== false) checking('proxy', () => checkHops(chain));
    checking('proxy', () => loadTransport().createTransport({ proxy, allow }));
  }
  for (const [name, list] of Object.entries({ resolve, connectTo })) {
    if (list !== undefined && !Array.isArray(list) && !(name === 'connectTo' && typeof list === 'function'))
      throw new TypeError(`${name} must be a list of strings, each written as for curl's flag.`);
  }
  if (resolve !== undefined) loadTransportKit().withFixedAddresses(resolve, osResolver, 'resolve');
  if (Array.isArray(connectTo)) loadTransportKit().connectToOf(connectTo, 'connectTo');
  const { localAddress, dialer, attemptDelay, tcpKeepAlive } = options;
  if ((localAddress ?? dialer ?? attemptDelay ?? tcpKeepAlive) !== undefined)
    loadTransport().createTransport({ localAddress, dialer, family, attemptDelay, tcpKeepAlive });
}
