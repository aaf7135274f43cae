import type { Certificate, X509 } from '../certificate/certificate.js';
import { type Certificates, readCertificates } from '../certificate/parse.js';
import { type TimeOptions, timeOf } from '../time.js';
import { Anchors } from '../trust/anchors.js';
import { findPath } from './path.js';
import { Pool } from './pool.js';

/** The candidates that are CAs with a good path to an anchor, other than the anchors themselves. */
export function closureOf(anchors: Anchors, candidates: readonly X509[], at: number): X509[] {
  const { all } = new Pool(candidates.filter((each) => each.extensions.isCa && !anchors.has(each)));
  const accepted = new Set<X509>();
  // Outward from the anchors, a level at a time, so that what chains to nothing cannot use up a search.
  for (let level: Pool | undefined; level?.all.length !== 0; ) {
    const issuers = level ?? anchors;
    const pools = level === undefined ? [] : [level, new Pool([...accepted])];
    const search = { anchors, pools, at, purpose: 'any' } as const;
    const named = all.filter((each) => !accepted.has(each) && issuers.namedBy(each).length > 0);
    const next = named.filter((each) => findPath(each, search).problems.length === 0);
    for (const each of next) accepted.add(each);
    level = new Pool(next);
  }
  return all.filter((each) => accepted.has(each));
}

/**
 * Every candidate CA that chains to the roots, directly or through other candidates, in the order given:
 * what a browser's cache of intermediates would hold. Throws a `TypeError` if a root or a candidate is damaged.
 *
 * @example
 * const intermediates = intermediateClosure(roots, collected);
 * await verifyChain(leaf, { ca: roots, intermediates });
 */
export function intermediateClosure(
  roots: Certificates,
  candidates: Certificates,
  options: TimeOptions = {},
): Certificate[] {
  const at = timeOf(options, 'intermediateClosure');
  const anchors = new Anchors(readCertificates(roots, 'roots', 'ERR_TLS_BAD_CA'));
  return closureOf(anchors, readCertificates(candidates, 'candidates'), at);
}
