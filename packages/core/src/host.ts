import { isIPv4, isIPv6 } from 'node:net';
import { domainToASCII } from 'node:url';
import { HawserError } from './errors.js';
import type { Target } from './seams.js';
import { printable } from './text.js';

// Lower-case labels, of which the last starts with a letter and so is no spelling of an IPv4 address.
const CANONICAL_NAME = /^(?:[a-z0-9_-]+\.)*[a-z][a-z0-9_-]*\.?$/;
// domainToASCII would cut the name at some of these, and drop or decode others, without complaint.
const FORBIDDEN = /[\p{Cc} #%/:<>?@[\\\]^|]/u;
const MAX_LENGTH = 1024;

/**
 * The one spelling of a host that is resolved, judged, sent and compared: lower case, IDN as A-labels,
 * IPv4 as a dotted quad (`0x7f.1` is `127.0.0.1`), IPv6 compressed and without brackets. A trailing dot
 * on a name, and a zone on an IPv6 address, stay. Throws a `TypeError` for what is not a host.
 */
export function canonicalHost(host: string): string {
  if (typeof host !== 'string' || host === '' || host.length > MAX_LENGTH) {
    throw new TypeError(
      `host must be a name or an IP address, as a string of 1 to ${MAX_LENGTH} characters.`,
    );
  }
  if (CANONICAL_NAME.test(host) || isIPv4(host)) return host;
  const bare = host.startsWith('[') && host.endsWith(']') ? host.slice(1, -1) : host;
  if (isIPv6(bare)) {
    const [address, zone] = bare.split('%');
    const compressed = new URL(`http://[${address}]`).hostname.slice(1, -1);
    return zone === undefined ? compressed : `${compressed}%${zone}`;
  }
  const ascii = FORBIDDEN.test(host) ? '' : domainToASCII(host);
  if (ascii !== '') return ascii;
  // What precedes an @ may be a password.
  const shown = printable(host.replace(/^.*@/s, '…@'));
  throw new TypeError(
    `"${shown}" is not a host. Give a name or an IP address alone, with no scheme, port or path.`,
  );
}

/** Checks a target, and returns it with its host in canonical form. */
export function canonicalTarget(target: Target): Target {
  if (typeof target !== 'object' || target === null)
    throw new TypeError('The target must be { host, port }.');
  const { port } = target;
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    const given = typeof port === 'number' ? port : `a value of type ${typeof port}`;
    throw new TypeError(`port must be a whole number from 1 to 65535, not ${given}.`);
  }
  const host = canonicalHost(target.host);
  return host === target.host ? target : { ...target, host };
}

/** `host:port`, with an IPv6 address in brackets. */
export function hostPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** An IPv6 address without the brackets that it has in a URL. Any other host is returned as it is. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

/** The eight groups of an IPv6 address that is written in hex alone, as `canonicalHost` writes it. */
export function ipv6Groups(address: string): number[] {
  const [head = [], tail = []] = address
    .replace(/%.*/, '')
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(8 - head.length - tail.length).fill('0');
  return [...head, ...zeros, ...tail].map((group) => Number.parseInt(group, 16));
}

/** Asks `connectTo`. An answer that is not understood is an error, and never leads to the URL's own host. */
export function destinationOf(
  connectTo: ((target: Target) => Partial<Target> | undefined) | undefined,
  target: Target,
): Target | undefined {
  const moved = connectTo?.({ ...canonicalTarget(target) });
  if (moved === undefined || moved === null) return undefined;
  if (moved instanceof Promise) moved.catch(() => {});
  if (moved.host === undefined && moved.port === undefined) {
    throw new TypeError('connectTo must return { host, port } at once, or nothing.');
  }
  return { host: moved.host ?? target.host, port: moved.port ?? target.port };
}

/** RFC 7686 §2: a look-up of a Tor address would only tell a nameserver what was wanted. Takes a canonical name. */
export function refuseOnion(name: string): void {
  if (!/\.onion\.?$/.test(name)) return;
  const message = `${name} is a Tor address, which is never looked up in DNS. Reach it through Tor's proxy, with socks5h://.`;
  throw new HawserError(message, { code: 'ENOTFOUND', phase: 'dns' });
}
