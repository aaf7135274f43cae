import type { Warning } from '@hawser/x509';
import { type Anchors, findPath, findWarnings, type Path, Pool, type X509 } from '@hawser/x509/kit';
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
}

/**
 * Each leaf's last path that had no problem and no warning, for as long as the leaf itself is cached. With the
 * same roots, host and certificates, and no CRLs, only the clock can change that result.
 */
const goodPaths = new WeakMap<Anchors, WeakMap<X509, { key: string; chain: readonly X509[] }>>();

/** The path from a server's certificates to the roots, and what is amiss in how they were sent. */
export function serverPath(
  { sent, fetched }: Peer,
  { trust: { anchors, intermediates }, crls }: Settings,
  host: string,
  at: number,
): { path: Path; warnings: Warning[] } {
  const leaf = sent[0] as X509;
  const key = `${host} ${sent.map(({ sha256 }) => sha256)}`;
  const known = crls === undefined ? goodPaths.get(anchors)?.get(leaf) : undefined;
  if (known?.key === key && known.chain.every((each) => each.isCurrent(at))) {
    return { path: { chain: [...known.chain], anchored: true, problems: [] }, warnings: [] };
  }
  const pools = [new Pool(sent), intermediates, new Pool(fetched)];
  const path = findPath(leaf, { anchors, pools, crls, at, purpose: 'server', host });
  const warnings = findWarnings(sent, path, anchors, host);
  if (path.problems.length === 0 && warnings.length === 0) {
    const byLeaf = goodPaths.get(anchors) ?? new WeakMap();
    goodPaths.set(anchors, byLeaf.set(leaf, { key, chain: [...path.chain] }));
  }
  return { path, warnings };
}
