import { BlockList, isIP } from 'node:net';
import { canonicalHost } from '@hawser/core/kit';

type Rule = (host: string, family: number, port: number) => boolean;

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

export function urlOf(url: string | URL): URL {
  if (url instanceof URL) return url;
  const parsed = typeof url === 'string' ? URL.parse(url) : null;
  if (parsed !== null) return parsed;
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

function networkRule(address: string, prefix: string): Rule | undefined {
  const family = isIP(address);
  if (family === 0 || !/^\d+$/.test(prefix) || Number(prefix) > (family === 4 ? 32 : 128)) return undefined;
  const type = family === 4 ? 'ipv4' : 'ipv6';
  const network = new BlockList();
  network.addSubnet(address, Number(prefix), type);
  return (host, hostFamily) => hostFamily === family && network.check(host, type);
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
      ? (host, family) => host === name || (family === 0 && host.endsWith(suffix))
      : networkRule(name, pattern.slice(slash + 1));
  if (matches === undefined || onlyPort === undefined) return matches;
  return (host, family, port) => port === Number(onlyPort) && matches(host, family, port);
}

// The same list is asked about for request after request.
let last: { list: string; rules: { entry: string; matches: Rule | undefined }[] } = { list: '', rules: [] };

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
  const { hostname, port, protocol } = urlOf(url);
  const list = Array.isArray(noProxy) ? noProxy.join(',') : (noProxy ?? '');
  if (typeof list !== 'string')
    throw new TypeError('The no_proxy list must be a string, or an array of them.');
  if (list.trim() === '*') return '*';
  const host = list === '' ? undefined : comparable(hostname);
  if (host === undefined) return undefined;
  if (list !== last.list)
    last = { list, rules: list.split(/[\s,]+/).map((entry) => ({ entry, matches: ruleOf(entry) })) };
  const family = isIP(host);
  return last.rules.find(({ matches }) => matches?.(host, family, Number(port || USUAL_PORTS[protocol])))
    ?.entry;
}
