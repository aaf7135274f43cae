import type { Certificate } from '@hawser/x509';
import { formatTime, traitsOf, type X509 } from '@hawser/x509/kit';
import { withoutName } from '../inventory/discovered.js';
import type { Subject } from '../inventory/subjects.js';
import type { Settings } from '../options.js';
import {
  type AuditFinding,
  type AuditResult,
  type CertificateSummary,
  type ChainEvidence,
  type Evidence,
  emptyResult,
  type FindingCode,
  type OtherChain,
  type Status,
  WORST_FIRST,
  withEvidence,
} from '../result.js';

type Policy = Settings['policy'];
type RatedFinding = { code: FindingCode; message: string; certificate: Certificate; status: Status };

/** What still counts with `verify: false`: the dates, and the checks that have options of their own. */
const DESPITE_INSECURE: readonly FindingCode[] = [
  'expired',
  'not-yet-valid',
  'pin-mismatch',
  'revoked',
  'revocation-unknown',
  'key-mismatch',
];

/** The warnings that change the status. Most clients put up with the rest. */
const STATUS_OF_WARNING: Partial<Record<FindingCode, Status>> = {
  transvalid: 'warning',
  'old-protocol': 'warning',
  'no-secure-renegotiation': 'warning',
  'weak-dh': 'warning',
  'weak-cipher': 'warning',
  'old-handshake': 'warning',
  // The certificate may be good or revoked, and the fault is not the target's.
  'revocation-unavailable': 'unknown',
};

const codesOf = <Code>(findings: readonly { code: Code }[]): Code[] => [
  ...new Set(findings.map(({ code }) => code)),
];

/** The issuers are those of most of a fleet, so each certificate is described once. */
const described = new WeakMap<Certificate, CertificateSummary>();

function describe(certificate: Certificate): CertificateSummary {
  const { subject, issuer, names, notBefore, notAfter, daysLeft, serial, sha256, pin } = certificate;
  const dates = { notBefore: notBefore.toISOString(), notAfter: notAfter.toISOString() };
  return {
    subject,
    issuer,
    names,
    ...dates,
    daysLeft,
    serial,
    sha256,
    pin,
    ...traitsOf(certificate as X509),
  };
}

/** Returns a copy, because the caller may change a result. */
function summaryOf(certificate: Certificate): CertificateSummary {
  const shared = described.get(certificate) ?? describe(certificate);
  described.set(certificate, shared);
  const { names, key, signature } = shared;
  const subjectParts = { ...shared.subjectParts };
  for (const name in subjectParts) subjectParts[name] = [...(subjectParts[name] as string[])];
  const { daysLeft } = certificate;
  return {
    ...shared,
    names: [...names],
    daysLeft,
    key: { ...key },
    signature: { ...signature },
    subjectParts,
  };
}

const earliest = <Dated extends { notAfter: string }>(list: readonly Dated[]): Dated =>
  list.reduce((a, b) => (b.notAfter < a.notAfter ? b : a));

function chainSummary(evidence: ChainEvidence): OtherChain {
  const chain = evidence.chain.map(summaryOf);
  const { daysLeft, notAfter } = earliest(chain);
  return {
    chain,
    problems: codesOf(evidence.problems),
    warnings: codesOf(evidence.warnings),
    daysLeft,
    notAfter,
  };
}

function expiresSoon(certificate: Certificate, { warn, critical }: Policy): RatedFinding[] {
  const { daysLeft } = certificate;
  if (daysLeft >= Math.max(warn, critical) || daysLeft < 0) return [];
  const [status, days] =
    daysLeft < critical ? (['critical', critical] as const) : (['warning', warn] as const);
  const { title, notAfter } = certificate as X509;
  const message = `${title} expires on ${formatTime(notAfter)}, in under ${days} day${days === 1 ? '' : 's'}. Have it renewed.`;
  return [{ code: 'expires-soon', message, certificate, status }];
}

/** Every finding with the status that it leads to. Chains may share an issuer, whose faults are told once. */
function rateFindings(chains: readonly ChainEvidence[], policy: Policy): RatedFinding[] {
  const counts = (code: FindingCode): boolean => !policy.insecure || DESPITE_INSECURE.includes(code);
  const all: RatedFinding[] = [];
  for (const { problems } of chains) {
    for (const each of problems) all.push({ ...each, status: counts(each.code) ? 'critical' : 'ok' });
  }
  for (const { warnings } of chains) {
    for (const each of warnings) all.push({ ...each, status: STATUS_OF_WARNING[each.code] ?? 'ok' });
  }
  for (const { chain } of chains) for (const each of chain) all.push(...expiresSoon(each, policy));
  if (chains.length === 1) return all;
  // The message of a fault in the dates holds the time of the check.
  const keyOf = ({ code, message, certificate }: RatedFinding): string =>
    `${code} ${certificate.sha256} ${code === 'expired' || code === 'not-yet-valid' ? '' : message}`;
  return [...new Map(all.map((each) => [keyOf(each), each])).values()];
}

/** The result for a target whose certificates were read. Its worst chain decides. */
export function judge(subject: Subject, found: Evidence, policy: Policy): AuditResult {
  const evidence = subject.nameless && !policy.hasServername ? withoutName(found) : found;
  const chains = [evidence, ...evidence.others];
  const summaries = chains.map(chainSummary);
  const { daysLeft, notAfter } = earliest(summaries);
  const rated = rateFindings(chains, policy);
  const decisive = rated
    .filter(({ status }) => status !== 'ok')
    .sort((a, b) => WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status));
  // The last second of a certificate has no finding: it is still valid, and has less than no day left.
  const status = daysLeft < policy.critical ? 'critical' : (decisive[0]?.status ?? 'ok');
  const result: AuditResult = {
    ...emptyResult(subject, status),
    problems: codesOf(chains.flatMap(({ problems }) => problems)),
    warnings: codesOf(chains.flatMap(({ warnings }) => warnings)),
    daysLeft,
    notAfter,
    chain: (summaries[0] as OtherChain).chain,
    findings: rated.map(
      ({ code, message, certificate: { sha256 } }): AuditFinding => ({ code, message, sha256 }),
    ),
    protocol: evidence.protocol ?? null,
    reasons: codesOf(decisive),
    others: summaries.slice(1),
    notChecked: evidence.notChecked.map((each) => ({ ...each })),
    keyMatches: evidence.keyMatches ?? null,
  };
  return withEvidence(result, evidence);
}
