import type { Warning } from '@hawser/x509';
import { Anchors, findPath, findWarnings, type Path, Pool, type X509 } from '@hawser/x509/kit';
import type { Settings } from '../options/settings.js';

/** What a server showed in a full handshake, and what OpenSSL made of it. */
export interface Peer {
  /** In the server's order. The first is the one whose key the handshake proved it to hold. */
  readonly sent: readonly X509[];
  /** OpenSSL's code, if it refused the chain. */
  readonly refusal: string | undefined;
  readonly staple: Buffer | undefined;
  /** Intermediates that were fetched for it. */
  readonly fetched: readonly X509[];
  /** With `secureContext`, these take the place of the roots that the options name. */
  readonly anchors: Anchors | undefined;
}

/** A context does not tell its roots, so the top of Node's chain stands for them, unless OpenSSL found none. */
export function anchorsOfContext(rebuilt: readonly X509[], refusal: string | undefined): Anchors {
  if (/ISSUER|SELF_SIGNED|LEAF_SIGNATURE|UNTRUSTED/.test(refusal ?? '')) return new Anchors([]);
  // Node follows a cross-signed root that has expired, where OpenSSL took its twin among the roots.
  const expired = refusal === undefined ? rebuilt.findIndex((each) => !each.isCurrent(Date.now())) : -1;
  return new Anchors((expired > 0 ? rebuilt.slice(0, expired) : rebuilt).slice(-1));
}

/**
 * Each leaf's last path that had no problem and no warning, for as long as the leaf itself is cached. With the
 * same roots, host and certificates, and no CRLs, only the clock can change that result.
 */
const goodPaths = new WeakMap<Anchors, WeakMap<X509, { key: string; chain: readonly X509[] }>>();

/** The path from a server's certificates to the roots, and what is amiss in how they were sent. */
export function serverPath(
  peer: Peer,
  { trust, crls }: Settings,
  host: string,
  at: number,
): { path: Path; warnings: Warning[] } {
  const { sent, fetched, anchors = trust.anchors } = peer;
  const leaf = sent[0] as X509;
  const key = `${host} ${sent.map(({ sha256 }) => sha256)}`;
  const known = crls === undefined ? goodPaths.get(anchors)?.get(leaf) : undefined;
  if (known?.key === key && known.chain.every((each) => each.isCurrent(at))) {
    return { path: { chain: [...known.chain], anchored: true, problems: [] }, warnings: [] };
  }
  const pools = [new Pool(sent), trust.intermediates, new Pool(fetched)];
  const path = findPath(leaf, { anchors, pools, crls, at, purpose: 'server', host });
  const warnings = findWarnings(sent, path, anchors, host);
  if (path.problems.length === 0 && warnings.length === 0) {
    const byLeaf = goodPaths.get(anchors) ?? new WeakMap();
    goodPaths.set(anchors, byLeaf.set(leaf, { key, chain: [...path.chain] }));
  }
  return { path, warnings };
}
