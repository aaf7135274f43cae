import type { Dial } from '@hawser/core';
import { checkDuration, checkOptionNames } from '@hawser/core/kit';
import { parseCertificates } from '@hawser/x509';
import type { CacheOptions } from './lookup/cache.js';

/** The options of `createResolver`. */
export interface ResolverOptions {
  /** `IP[:port]`, `tcp://IP[:port]`, `tls://IP[:port]#name` or `https://host/path`, in order of preference. */
  servers?: readonly string[];
  /** Names that are answered here, with no query. */
  hosts?: Readonly<Record<string, string | readonly string[]>>;
  /** Domains to try after a short name. */
  search?: readonly string[];
  /** A name with fewer dots is tried with the search domains first: 1 by default. */
  ndots?: number;
  /** The path of a resolv.conf. `servers`, `search` and `ndots` replace what it says. */
  resolvConf?: string;
  /** The path of a hosts file, which is read again when it changes. */
  hostsFile?: string;
  /** `false` keeps nothing. */
  cache?: boolean | CacheOptions;
  /** Opens every connection to a nameserver. With it, nothing is sent by UDP. */
  dialer?: Dial;
  /** PEM or DER certificates that replace the default roots for `tls://` and `https://` servers. */
  ca?: string | Uint8Array | readonly (string | Uint8Array)[];
  /** Adds to those roots. */
  extraCa?: string | Uint8Array | readonly (string | Uint8Array)[];
}

const NAMES = [
  'servers',
  'hosts',
  'search',
  'ndots',
  'resolvConf',
  'hostsFile',
  'cache',
  'dialer',
  'ca',
  'extraCa',
];
const CACHE_DEFAULTS = { maxEntries: 10_000, maxAge: 86_400_000, maxNegativeAge: 3_600_000 };

export function checkOptions(options: ResolverOptions): void {
  checkOptionNames(options, NAMES, 'createResolver');
  const { servers, search, ndots, dialer } = options;
  if (servers !== undefined && (!Array.isArray(servers) || servers.length === 0)) {
    throw new TypeError(
      "servers must list at least one server, like ['192.0.2.1']. Leave it out to ask the OS.",
    );
  }
  if (search !== undefined && !Array.isArray(search)) {
    throw new TypeError("search must be a list of domains, like ['corp.example'].");
  }
  if (ndots !== undefined && !(Number.isInteger(ndots) && ndots >= 0)) {
    throw new TypeError('ndots must be a whole number, 0 or more.');
  }
  if (dialer !== undefined && typeof dialer !== 'function') {
    throw new TypeError('dialer must be a function that takes { host, port } and resolves to a socket.');
  }
  for (const name of ['resolvConf', 'hostsFile'] as const) {
    const path = options[name];
    if (path !== undefined && (typeof path !== 'string' || path === '' || path.includes('\n'))) {
      throw new TypeError(`${name} must be the path of a file, as a string.`);
    }
  }
  for (const roots of [options.ca, options.extraCa]) if (roots !== undefined) checkCa([roots].flat());
  if (servers !== undefined || options.resolvConf !== undefined) return;
  for (const name of ['dialer', 'search', 'ndots'] as const) {
    if (options[name] === undefined) continue;
    throw new TypeError(
      `${name} cannot apply to look-ups that the OS makes. Add servers, or resolvConf: '/etc/resolv.conf'.`,
    );
  }
}

/** @hawser/tls reads them at the first connection. This finds a wrong argument at once, with the same reader. */
function checkCa(list: (string | Uint8Array)[]): void {
  const problem =
    "ca must be the contents of PEM or DER certificates, not a path: use readFileSync('ca.pem').";
  if (list.length === 0) throw new TypeError(problem);
  try {
    parseCertificates(list);
  } catch (cause) {
    throw new TypeError(`${problem} ${(cause as Error).message}`, { cause });
  }
}

export function cacheLimits(cache: ResolverOptions['cache'] = true): Required<CacheOptions> {
  if (typeof cache === 'boolean') return cache ? CACHE_DEFAULTS : { ...CACHE_DEFAULTS, maxEntries: 0 };
  checkOptionNames(cache, Object.keys(CACHE_DEFAULTS), 'cache');
  const { maxEntries = CACHE_DEFAULTS.maxEntries } = cache;
  if (!Number.isInteger(maxEntries) || maxEntries < 0) {
    throw new TypeError('cache.maxEntries must be a whole number, 0 or more.');
  }
  return {
    maxEntries,
    maxAge: checkDuration(cache.maxAge ?? CACHE_DEFAULTS.maxAge, 'cache.maxAge'),
    maxNegativeAge: checkDuration(
      cache.maxNegativeAge ?? CACHE_DEFAULTS.maxNegativeAge,
      'cache.maxNegativeAge',
    ),
  };
}
