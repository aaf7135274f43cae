import { includes, type X509 } from '../certificate/certificate.js';
import { finding, type Problem } from '../findings.js';
import { checkRevocation } from '../revocation/check-crl.js';
import type { Crl } from '../revocation/crl.js';
import type { Anchors } from '../trust/anchors.js';
import { checkPath, type Rules } from './path-checks.js';
import type { Pool } from './pool.js';

const MAX_LENGTH = 16;
const MAX_ISSUERS = 128;
const MAX_NAME_COMPARISONS = 250_000;

/** What a path may be built from, and what it must satisfy. */
export interface Search extends Omit<Rules, 'budget'> {
  readonly anchors: Anchors;
  /** Where to look for intermediates, in order of preference. */
  readonly pools: readonly Pool[];
  readonly crls?: readonly Crl[];
}

/** A chain that a search has built, with what is wrong along it. */
export interface Path {
  /** Leaf first. */
  readonly chain: X509[];
  /** Whether it ends at an anchor. */
  readonly anchored: boolean;
  readonly problems: Problem[];
}

function keyIdsDiffer(certificate: X509, issuer: X509): boolean {
  const wanted = certificate.extensions.issuerKeyId;
  const { keyId } = issuer.extensions;
  return wanted !== undefined && keyId !== undefined && wanted !== keyId;
}

function isSelfSigned(certificate: X509): boolean {
  if (!certificate.selfIssued) return false;
  return certificate.fields.signed.scheme === undefined || certificate.isSignedBy(certificate);
}

/** RFC 4158 §3.5: try first what is most likely to lead to a good path. */
function likeliestFirst(candidates: readonly X509[], certificate: X509, at: number): X509[] {
  const doubt = (issuer: X509): number =>
    2 * Number(keyIdsDiffer(certificate, issuer)) + Number(!issuer.isCurrent(at));
  return candidates.toSorted((a, b) => doubt(a) - doubt(b));
}

/** Why a path that reaches no anchor ends where it does. */
function deadEnd(chain: readonly X509[]): Problem {
  const top = chain.at(-1) as X509;
  if (isSelfSigned(top)) {
    const remedy = 'If you trust it, add it with extraCa.';
    if (chain.length === 1) return finding('self-signed', top, `${top.title} is self-signed. ${remedy}`);
    const message = `The chain ends at ${top.title}, which is not a trusted root. ${remedy}`;
    return finding('untrusted-root', top, message);
  }
  // Servers rightly leave out the root, so what is missing above a CA is most likely an unknown root.
  if (chain.length > 1) {
    const message = `${top.title} was issued by ${top.issuerTitle}, which is not a trusted root. If you trust it, add it with extraCa; if it is an intermediate, have the server send it, or set aia: true.`;
    return finding('untrusted-root', top, message);
  }
  const message = `No certificate was sent for ${top.issuerTitle}, the issuer of ${top.title}. Have the server send that intermediate, give it in intermediates, or set aia: true; if it is a private root, add it with extraCa.`;
  return finding('incomplete-chain', top, message);
}

/** Lower is better: real signatures come first, then an anchor, then signatures that can be checked, then few problems. */
function rank({ chain, anchored, problems }: Path): number {
  const forged = problems.some(({ code }) => code === 'bad-signature');
  const unproven = chain.slice(0, -1).some(({ fields }) => fields.signed.scheme === undefined);
  return (forged ? 2000 : 0) + (anchored ? 0 : 1000) + (unproven ? 500 : 0) + problems.length;
}

/**
 * Searches depth first, with backtracking (RFC 4158), for a path with no problem. If there is none within
 * the budget, it returns the one that best explains why.
 */
export function findPath(leaf: X509, search: Search): Path {
  const { anchors, pools, crls, at, purpose, host } = search;
  const budget = { issuers: MAX_ISSUERS, nameComparisons: MAX_NAME_COMPARISONS };
  let best: Path | undefined;
  let cutShort = false;

  function consider(chain: X509[], anchored: boolean): void {
    const problems = [...checkPath(chain, anchored, { at, purpose, host, budget })];
    if (!anchored) problems.unshift(deadEnd(chain));
    if (crls !== undefined) problems.push(...checkRevocation(chain, crls, at));
    const path = { chain, anchored, problems };
    if (best === undefined || rank(path) < rank(best)) best = path;
  }

  function extend(chain: X509[]): void {
    const top = chain.at(-1) as X509;
    const trusted = anchors.has(top);
    // A trusted intermediate is followed to its root where that is trusted too, so that CRLs apply to it.
    const sources = trusted ? (top.selfIssued ? [] : [anchors]) : [anchors, ...pools];
    let ends = true;
    for (const issuer of sources.flatMap((pool) => likeliestFirst(pool.namedBy(top), top, at))) {
      if (best?.problems.length === 0) return;
      if (budget.issuers-- <= 0 || chain.length === MAX_LENGTH) {
        cutShort = true;
        break;
      }
      // §5.2: a name and key that come round again make a loop.
      const loops = anchors.has(issuer)
        ? includes(chain, issuer)
        : chain.some((each) => each.isTwinOf(issuer));
      // A trusted intermediate stays good when the root above it has expired.
      if (loops || (trusted && !issuer.isCurrent(at))) continue;
      // An issuer that did not sign `top` is followed so that the bad signature is reported, unless it is
      // evidently another CA of the same name, or `top` needs no issuer.
      if (!top.isSignedBy(issuer) && (trusted || keyIdsDiffer(top, issuer) || isSelfSigned(top))) continue;
      ends = false;
      extend([...chain, issuer]);
    }
    if (ends) consider(chain, trusted);
  }

  extend([leaf]);
  const found = best as Path;
  if (cutShort && !found.anchored) {
    const message = `The search for a path from ${leaf.title} was given up: it may try ${MAX_ISSUERS} issuers, to a length of ${MAX_LENGTH}. Leave out the certificates that are not needed.`;
    found.problems.push(finding('other', leaf, message));
  }
  return found;
}
