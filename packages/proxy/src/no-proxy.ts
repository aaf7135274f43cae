import { isIP } from 'node:net';
import { canonicalHost, ipv6Groups, LruCache, readUrl } from '@hawser/core/kit';

/** Whether one entry covers a target. `bits` is what `bitsOf` gives for the host, and so undefined for a name. */
type Rule = (host: string, bits: string | undefined, port: number) => boolean;

const USUAL_PORTS: Record<string, number> = {
  'http:': 80,
  'ws:': 80,
  'https:': 443,
  'wss:': 443,
  'ftp:': 21,
  'ftps:': 990,
  'gopher:': 70,
};
const WITH_PORT = /^(\[.*\]|[^:]*):(\d+)$/;

const portOf = ({ port, protocol }: URL): number => Number(port || USUAL_PORTS[protocol]);

export function absoluteUrl(url: string | URL): URL {
  if (url instanceof URL) return url;
  const read = typeof url === 'string' ? readUrl(url) : null;
  if (read !== null) return read;
  throw new TypeError('The URL must be absolute, as in https://example.com/.');
}

/** The spelling in which hosts are compared, or `undefined` for what is no host. */
function comparable(host: string): string | undefined {
  try {
    return canonicalHost(host).replace(/\.$|%.*/, '');
  } catch {
    return undefined;
  }
}

/** The family of a canonical address and then its binary digits, so that a network is a prefix of them. */
function bitsOf(host: string): string | undefined {
  const family = isIP(host);
  if (family === 0) return undefined;
  const [parts, width] = family === 4 ? [host.split('.').map(Number), 8] : [ipv6Groups(host), 16];
  return `${family}${parts.map((part) => part.toString(2).padStart(width, '0')).join('')}`;
}

function networkRule(address: string, prefix: string): Rule | undefined {
  const all = bitsOf(address);
  if (all === undefined || !/^\d+$/.test(prefix) || Number(prefix) >= all.length) return undefined;
  const network = all.slice(0, 1 + Number(prefix));
  return (_host, bits) => bits?.startsWith(network) === true;
}

function ruleOf(entry: string): Rule | undefined {
  const [, pattern = entry, onlyPort] = WITH_PORT.exec(entry) ?? [];
  const slash = pattern.indexOf('/');
  const written = (slash < 0 ? pattern : pattern.slice(0, slash)).replace(/^\./, '');
  const name = comparable(written);
  // `10.1` is a way to write 10.0.0.1, but not what anyone means by it here.
  if (name === undefined || (isIP(name) === 4 && name !== written)) return undefined;
  const suffix = `.${name}`;
  const matches: Rule | undefined =
    slash < 0
      ? (host, bits) => host === name || (bits === undefined && host.endsWith(suffix))
      : networkRule(name, pattern.slice(slash + 1));
  if (matches === undefined || onlyPort === undefined) return matches;
  return (host, bits, port) => port === Number(onlyPort) && matches(host, bits, port);
}

/** Whether one entry exempts this URL. It adds nothing to the cache of parsed lists. */
export function entryMatches(entry: string, url: URL): boolean {
  const host = comparable(url.hostname);
  return host !== undefined && ruleOf(entry)?.(host, bitsOf(host), portOf(url)) === true;
}

// The same few lists are asked about for request after request.
const parsed = new LruCache<string, { entry: string; matches: Rule | undefined }[]>(16);

/**
 * Whether a `no_proxy` list exempts this URL. As in curl, commas or spaces part the entries; a name covers
 * its subdomains; an address may have a CIDR prefix; `*` alone covers everything; and no name is resolved.
 * An entry with `:port` holds for that port only.
 */
export function bypassesProxy(url: string | URL, noProxy: string | readonly string[] | undefined): boolean {
  return bypassingEntry(url, noProxy) !== undefined;
}

/** The first entry of a `no_proxy` list that exempts this URL. */
export function bypassingEntry(
  url: string | URL,
  noProxy: string | readonly string[] | undefined,
): string | undefined {
  const target = absoluteUrl(url);
  const list = Array.isArray(noProxy) ? noProxy.join(',') : (noProxy ?? '');
  if (typeof list !== 'string')
    throw new TypeError('The no_proxy list must be a string, or an array of them.');
  if (list.trim() === '*') return '*';
  const host = list === '' ? undefined : comparable(target.hostname);
  if (host === undefined) return undefined;
  const rules = parsed.obtain(list, () =>
    list.split(/[\s,]+/).map((entry) => ({ entry, matches: ruleOf(entry) })),
  );
  const [bits, port] = [bitsOf(host), portOf(target)];
  return rules.find(({ matches }) => matches?.(host, bits, port))?.entry;
}
