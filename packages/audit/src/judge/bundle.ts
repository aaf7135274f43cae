import type { Certificate, ProblemCode, TrustOptions } from '@hawser/x509';
import { findPath, Pool, readCrls, trustOf, type X509 } from '@hawser/x509/kit';
import type { ChainEvidence } from '../result.js';

/** A CA's certificate beside a chain may be for clients that trust other roots, so it needs no path to ours. */
const LEADS_ELSEWHERE: readonly ProblemCode[] = ['self-signed', 'untrusted-root', 'incomplete-chain'];

/** Those that issued none of the others, in the file's order. */
export function leavesOf(certificates: readonly X509[]): X509[] {
  const issuers = new Set(certificates.filter((each) => !each.selfIssued).map((each) => each.issuer));
  return certificates.filter(({ subject }) => !issuers.has(subject));
}

// A root of version 1 cannot say that it is a CA.
const isAuthority = ({ extensions, fields, selfIssued }: X509): boolean =>
  extensions.isCa ?? (fields.version === 1 && selfIssued);

/** Chains for the rest of a file, until each of its certificates is in one. They may be for any host or purpose. */
export function otherChains(
  sent: readonly X509[],
  first: readonly Certificate[],
  options: TrustOptions,
): ChainEvidence[] {
  const covered = new Set(first.map(({ sha256 }) => sha256));
  if (sent.every(({ sha256 }) => covered.has(sha256))) return [];
  const { anchors, intermediates } = trustOf(options);
  const crls = options.crl === undefined ? undefined : readCrls(options.crl);
  const search = {
    anchors,
    pools: [new Pool(sent), intermediates],
    crls,
    at: Date.now(),
    purpose: 'any' as const,
  };
  const others: ChainEvidence[] = [];
  for (const certificate of [...leavesOf(sent), ...sent]) {
    if (covered.has(certificate.sha256)) continue;
    const { chain, problems: found } = findPath(certificate, search);
    for (const { sha256 } of chain) covered.add(sha256);
    const problems = isAuthority(certificate)
      ? found.filter(({ code }) => !LEADS_ELSEWHERE.includes(code))
      : found;
    others.push({ valid: problems.length === 0, sent, chain, problems, warnings: [] });
  }
  return others;
}
