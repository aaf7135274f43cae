import type { Address } from '@hawser/core';
import { ipv6Groups } from '@hawser/core/kit';
import { isLinkLocal } from './address.js';

/** A row of RFC 6724's default policy table (§2.1). Each has its own label, so labels match where rows do. */
interface Policy {
  precedence: number;
  covers(groups: number[]): boolean;
}

const IPV4: Policy = { precedence: 35, covers: () => false };
const NATIVE: Policy = { precedence: 40, covers: () => true };
const isZero = (groups: number[]): boolean => groups.every((group) => group === 0);

// Longest prefix first: ::1, ::/96, Teredo, 6to4, 6bone, site-local, unique local.
const TABLE: Policy[] = [
  { precedence: 50, covers: (groups) => isZero(groups.slice(0, 7)) && groups[7] === 1 },
  { precedence: 1, covers: (groups) => isZero(groups.slice(0, 6)) },
  { precedence: 5, covers: ([first, second]) => first === 0x2001 && second === 0 },
  { precedence: 30, covers: ([first]) => first === 0x2002 },
  { precedence: 1, covers: ([first]) => first === 0x3ffe },
  { precedence: 1, covers: ([first = 0]) => first >> 6 === 0xfec0 >> 6 },
  { precedence: 3, covers: ([first = 0]) => first >> 9 === 0xfc00 >> 9 },
];

// RFC 6724 §3.1 and §3.2. Loopback is set apart from link-local, since a source of one cannot reach the other.
const SCOPE = { loopback: 1, link: 2, site: 5, global: 14 };

interface Kind {
  policy: Policy;
  scope: number;
}

function kindOf({ address, family }: Address): Kind {
  if (family === 4) {
    if (address.startsWith('127.')) return { policy: IPV4, scope: SCOPE.loopback };
    return { policy: IPV4, scope: address.startsWith('169.254.') ? SCOPE.link : SCOPE.global };
  }
  const groups = ipv6Groups(address);
  const policy = TABLE.find(({ covers }) => covers(groups)) ?? NATIVE;
  if (address === '::1') return { policy, scope: SCOPE.loopback };
  if (isLinkLocal(address)) return { policy, scope: SCOPE.link };
  return { policy, scope: /^fe[c-f][0-9a-f]:/.test(address) ? SCOPE.site : SCOPE.global };
}

const isSame = (a: Kind, b: Kind): boolean => a.policy === b.policy && a.scope === b.scope;

/**
 * Sorts one family's addresses by RFC 6724 §6, keeping the order of equals. Node cannot ask which source
 * the kernel would pick without opening a socket, so a match with any of `sources` counts. They are read
 * only if the addresses differ in kind, which is rare.
 */
export function inOrder<Each extends Address>(addresses: Each[], sources: () => Address[]): Each[] {
  if (addresses.length < 2) return addresses;
  const ranked = addresses.map((each) => ({ each, kind: kindOf(each) }));
  if (ranked.every(({ kind }) => isSame(kind, ranked[0]?.kind as Kind))) return addresses;
  const own = sources()
    .filter(({ family }) => family === addresses[0]?.family)
    .map(kindOf);
  const usable = ({ address }: Address): number => Number(!isLinkLocal(address) || address.includes('%'));
  const scopeMatches = (kind: Kind): number => Number(own.some(({ scope }) => scope === kind.scope));
  const labelMatches = (kind: Kind): number => Number(own.some((source) => isSame(source, kind)));
  // Rules 1, 2, 5, 6 and 8.
  ranked.sort(
    (a, b) =>
      usable(b.each) - usable(a.each) ||
      scopeMatches(b.kind) - scopeMatches(a.kind) ||
      labelMatches(b.kind) - labelMatches(a.kind) ||
      b.kind.policy.precedence - a.kind.policy.precedence ||
      a.kind.scope - b.kind.scope,
  );
  return ranked.map(({ each }) => each);
}
