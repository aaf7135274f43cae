import { loadIpaddr } from '#libraries';
import { dottedQuad, parseAddress } from './address.js';

let library: ReturnType<typeof loadIpaddr> | undefined;
const ipaddr = () => (library ??= loadIpaddr());

function isPublicIPv4(address: string): boolean {
  return ipaddr().IPv4.parse(address).range() === 'unicast';
}

function isPublicIPv6(address: string): boolean {
  const parsed = ipaddr().IPv6.parse(address);
  const group = (index: number): number => parsed.parts[index] as number;
  const carriesPublic = (index: number, mask = 0): boolean =>
    isPublicIPv4(dottedQuad(group(index) ^ mask, group(index + 1) ^ mask));
  // RFC 5214 §6.1: under any prefix, an ISATAP identifier names the IPv4 end of a tunnel.
  if ((group(4) & 0xfcff) === 0 && group(5) === 0x5efe && !carriesPublic(6)) return false;
  switch (parsed.range()) {
    case 'rfc6052':
      // Only the well-known NAT64 prefix: 64:ff9b:1::/48 is for local use (RFC 8215).
      return group(2) === 0 && carriesPublic(6);
    case '6to4':
      // RFC 3056 §2
      return carriesPublic(1);
    case 'teredo':
      // RFC 4380 §4: the server's address, then the client's with its bits flipped.
      return carriesPublic(2) && carriesPublic(6, 0xffff);
    case 'unicast':
      // Global unicast is allocated from 2000::/3 alone. This also refuses IPv4-compatible addresses.
      return group(0) >> 13 === 1;
    default:
      return false;
  }
}

/**
 * An `allow` function that admits ordinary addresses of the public Internet. It refuses multicast, the
 * blocks of IANA's special-purpose registries, IPv6 that leads to such an IPv4 address, an address with a
 * zone, and whatever is not an IP address in standard notation.
 *
 * @example
 * publicOnly('10.0.0.1'); // false
 * const dial = createDialer({ allow: publicOnly });
 */
export function publicOnly(address: string, _port?: number): boolean {
  const parsed = parseAddress(address);
  if (parsed === undefined || address.includes('%')) return false;
  return parsed.family === 4 ? isPublicIPv4(parsed.address) : isPublicIPv6(parsed.address);
}
