import type { Address, Resolver } from '@hawser/core';
import { canonicalHost, ipv6Groups, type Limits } from '@hawser/core/kit';
import { isLinkLocal, parseAddress } from './address.js';
import { publicOnly } from './public-only.js';

// RFC 7050 §2.2: this name has only these two addresses, so whatever surrounds them is a NAT64 prefix.
const PROBE = 'ipv4only.arpa.';
const PROBE_ADDRESSES = ['192.0.0.170', '192.0.0.171'];
const WELL_KNOWN_PREFIX = '64:ff9b::';

// RFC 6052 §2.2: the bytes that hold the IPv4 address, after prefixes of 96, 64, 56, 48, 40 and 32 bits.
const LAYOUTS = [
  [12, 13, 14, 15],
  [9, 10, 11, 12],
  [7, 9, 10, 11],
  [6, 7, 9, 10],
  [5, 6, 7, 9],
  [4, 5, 6, 7],
];

/** Whether a machine with these addresses can leave by IPv6 alone. */
export function isIPv6Only(own: Address[]): boolean {
  const outward = own.filter(
    ({ address }) => !/^(127\.|169\.254\.|::1$)/.test(address) && !isLinkLocal(address),
  );
  return outward.length > 0 && outward.every(({ family }) => family === 6);
}

/** The address that leads to `ipv4` as `probe` leads to one of the probe's addresses. */
function translated(probe: string, ipv4: string): string | undefined {
  const bytes = Buffer.from(ipv6Groups(probe).flatMap((group) => [group >> 8, group & 0xff]));
  const layout = LAYOUTS.find((places) => PROBE_ADDRESSES.includes(places.map((at) => bytes[at]).join('.')));
  // RFC 6052 §3.1: the well-known prefix never stands for an address that is not global.
  if (layout === undefined || (probe.startsWith(WELL_KNOWN_PREFIX) && !publicOnly(ipv4))) return undefined;
  for (const [index, part] of ipv4.split('.').entries()) bytes[layout[index] as number] = Number(part);
  return canonicalHost(bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'));
}

/** RFC 8305 §7.1: the way to `ipv4` through the network's NAT64, if the resolver knows of one. It never rejects. */
export async function throughNat64(
  ipv4: string,
  resolver: Resolver,
  limits: Limits,
): Promise<Address | undefined> {
  try {
    for (const entry of await resolver.lookup(PROBE, { ...limits, family: 6 })) {
      const probe = parseAddress(entry.address);
      const address = probe?.family === 6 ? translated(probe.address, ipv4) : undefined;
      if (address !== undefined) return { address, family: 6 };
    }
  } catch {
    // The name has no IPv6 address where there is no DNS64. The attempt's own error is the one to report.
  }
  return undefined;
}
