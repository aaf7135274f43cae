import { isIP } from 'node:net';
import type { Address } from '@hawser/core';
import { canonicalHost } from '@hawser/core/kit';

/** IPv4 or IPv6. */
export type Family = 4 | 6;

const MAPPED = /^::ffff:([0-9a-f]{1,4}):([0-9a-f]{1,4})$/;
const LINK_LOCAL = /^fe[89ab][0-9a-f]:/;

export function otherFamily(family: Family): Family {
  return family === 4 ? 6 : 4;
}

/** Takes an address in canonical form. */
export function isLinkLocal(address: string): boolean {
  return LINK_LOCAL.test(address);
}

/** The IPv4 address that two groups of an IPv6 address spell. */
export function dottedQuad(high: number, low: number): string {
  return `${high >> 8}.${high & 0xff}.${low >> 8}.${low & 0xff}`;
}

/**
 * The address that the kernel would really reach, in the one spelling that is judged and dialled;
 * `undefined` for anything that is not an IP address.
 */
export function parseAddress(text: unknown): Address | undefined {
  if (typeof text !== 'string') return undefined;
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return { address: text, family };
  const [written, zone] = text.split('%') as [string, string?];
  const address = canonicalHost(written);
  // RFC 4291 §2.5.5.2: a connection to a mapped address is IPv4 on the wire.
  const [, high, low] = MAPPED.exec(address) ?? [];
  if (high && low) {
    return { address: dottedQuad(Number.parseInt(high, 16), Number.parseInt(low, 16)), family: 4 };
  }
  // Elsewhere a zone changes nothing, and would only let `::1%lo` slip past a comparison with `::1`.
  return { address: zone && isLinkLocal(address) ? `${address}%${zone}` : address, family: 6 };
}
