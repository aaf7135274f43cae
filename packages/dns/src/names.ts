import { isIP } from 'node:net';
import { canonicalHost, ipv6Groups } from '@hawser/core/kit';

// Labels of 1 to 63 visible ASCII characters, without dot or backslash.
const LABELS = /^[!-\-/-[\]-~]{1,63}(?:\.[!-\-/-[\]-~]{1,63})*$/;
// RFC 2317 §4 puts a slash in reverse names, which no host has.
const CLASSLESS_REVERSE = /^[\d./-]+\.in-addr\.arpa\.?$/i;

export interface SearchRules {
  /** Domains with no trailing dot; the empty string is the root. */
  readonly search: readonly string[];
  readonly ndots: number;
  readonly noTldQuery?: boolean;
}

/** Whether a name with no trailing dot fits in a question (RFC 1035 §2.3.4). */
export function isAskable(name: string): boolean {
  return name === '.' || (name.length <= 253 && LABELS.test(name));
}

export function withoutDot(name: string): string {
  return name.length > 1 && name.endsWith('.') ? name.slice(0, -1) : name;
}

/** The family of a canonical host that is an address, and 0 for a name. */
export function literalFamily(host: string): 0 | 4 | 6 {
  // Most names end in a letter, which spares them the cost of `isIP`.
  const last = host.charCodeAt(host.length - 1);
  return (last >= 0x30 && last <= 0x39) || host.includes(':') ? (isIP(host) as 0 | 4 | 6) : 0;
}

/** RFC 6761 §6.3: these names are loopback, and are never sent to a server. */
export function isLocalhost(name: string): boolean {
  return name === 'localhost' || name.endsWith('.localhost');
}

/** The canonical form of a name to query, which need not be a host's. */
export function canonicalName(name: string): string {
  return name === '.' || CLASSLESS_REVERSE.test(name) ? name.toLowerCase() : canonicalHost(name);
}

/** A search domain as `SearchRules` holds it. Throws a `TypeError` for what is not one. */
export function searchDomain(text: string): string {
  if (text === '.') return '';
  const domain = withoutDot(canonicalHost(typeof text === 'string' ? text.replace(/^\./, '') : text));
  if (isAskable(domain) && literalFamily(domain) === 0) return domain;
  throw new TypeError(`"${domain}" is not a search domain. Give one like corp.example.`);
}

/** The names to try for `name`, in the order of resolv.conf(5). */
export function candidatesFor(name: string, { search, ndots, noTldQuery }: SearchRules): string[] {
  if (search.length === 0 || name.endsWith('.')) return [withoutDot(name)];
  let dots = 0;
  for (let at = name.indexOf('.'); at >= 0; at = name.indexOf('.', at + 1)) dots++;
  const names = dots >= ndots ? [name] : [];
  for (const domain of search) {
    const full = domain === '' ? name : `${name}.${domain}`;
    if (full.length <= 253 && (domain !== '' || names[0] !== name)) names.push(full);
  }
  const isSpared = dots === 0 && noTldQuery && names.length > 0;
  if (dots < ndots && !isSpared && !names.includes(name)) names.push(name);
  return names;
}

/** The absolute name under which a canonical address has its PTR records (RFC 1035 §3.5, RFC 3596 §2.5). */
export function reverseName(address: string): string {
  if (!address.includes(':')) return `${address.split('.').reverse().join('.')}.in-addr.arpa.`;
  const nibbles = ipv6Groups(address).flatMap((group) => [...group.toString(16).padStart(4, '0')]);
  return `${nibbles.reverse().join('.')}.ip6.arpa.`;
}
