import { printable } from '@hawser/core/kit';
import type { Certificate, ProblemCode, Verification, WarningCode } from '@hawser/x509';
import type { Subject } from './inventory/subjects.js';
import type { Settings } from './options.js';

/** Nagios's four states. `unknown` is a fault on this side, such as a bad line or an unreadable file. */
export type Status = 'ok' | 'warning' | 'critical' | 'unknown';

/** The statuses, worst first. A typing error in a list must not hide an expired certificate, so `critical` leads. */
export const WORST_FIRST: readonly Status[] = Object.freeze(['critical', 'unknown', 'warning', 'ok']);

/** A certificate as JSON has it: without its bytes, and with its dates in ISO 8601. */
export type CertificateSummary = Omit<Certificate, 'pem' | 'der' | 'notBefore' | 'notAfter'> &
  Record<'notBefore' | 'notAfter', string>;

/** A problem or a warning. */
export interface Finding {
  code: ProblemCode | WarningCode;
  /** The cause and the remedy. */
  message: string;
  /** The fingerprint of the certificate at fault. */
  sha256: string;
}

/** Why there was no certificate to judge. */
export interface AuditFailure {
  /** The network's code, or `ERR_STARTTLS`, `ERR_BAD_TARGET` or `ERR_BAD_FILE`. */
  code: string;
  /** Such as `dns`, `connect` or `tls`. */
  phase: string | null;
  message: string;
}

/** The verdict on one target: plain data, as `hawser cert --json` prints it. All its text is safe to print. */
export interface AuditResult {
  /** As it was written, without credentials or query. */
  target: string;
  /** The address that was tried. A proxy hides that of a name. */
  address: string | null;
  status: Status;
  /** Reasons to refuse the chain, each once. */
  problems: ProblemCode[];
  /** Faults that some clients refuse, each once. */
  warnings: WarningCode[];
  /** Whole days until `notAfter`, rounded down. */
  daysLeft: number | null;
  /** The earliest expiry in the chain, in ISO 8601. */
  notAfter: string | null;
  /** The path as verified, leaf first. */
  chain: CertificateSummary[];
  error: AuditFailure | null;
  /** Each problem, then each warning. */
  findings: Finding[];
  /** Such as `TLSv1.3`. */
  protocol: string | null;
  /** The target's line in its list. */
  line: number | null;
}

/** What a server or a file showed. */
export interface Evidence extends Verification {
  /** The certificates in the order in which they came. */
  readonly sent: readonly Certificate[];
  /** Such as `TLSv1.3`. A file has none. */
  readonly protocol?: string;
  /** The cipher suite. A file has none. */
  readonly cipher?: string;
}

const evidenceByResult = new WeakMap<AuditResult, Evidence>();

/**
 * The whole certificates behind a result, with their `pem` and `der`. Undefined if there was none to judge, and
 * for a copy of a result.
 *
 * @example
 * const pem = evidenceOf(result)?.sent.map((certificate) => certificate.pem).join('');
 */
export function evidenceOf(result: AuditResult): Evidence | undefined {
  return evidenceByResult.get(result);
}

/** What still counts with `verify: false`: the dates, and the checks that have options of their own. */
const DESPITE_INSECURE: readonly ProblemCode[] = [
  'expired',
  'not-yet-valid',
  'pin-mismatch',
  'revoked',
  'revocation-unknown',
];

function statusOf({ problems, warnings }: Evidence, daysLeft: number, policy: Settings['policy']): Status {
  const isRefused = problems.some(({ code }) => !policy.insecure || DESPITE_INSECURE.includes(code));
  if (isRefused || daysLeft < policy.critical) return 'critical';
  // Of the warnings, only this one makes most clients refuse the chain.
  return daysLeft < policy.warn || warnings.some(({ code }) => code === 'transvalid') ? 'warning' : 'ok';
}

const codesOf = <Code>(findings: readonly { code: Code }[]): Code[] => [
  ...new Set(findings.map(({ code }) => code)),
];

/** Every field, in the order in which JSON has them. */
function blank({ target, address, line }: Subject, status: Status): AuditResult {
  return {
    target: target.label,
    address: address ?? null,
    status,
    problems: [],
    warnings: [],
    daysLeft: null,
    notAfter: null,
    chain: [],
    error: null,
    findings: [],
    protocol: null,
    line: line ?? null,
  };
}

export function judged(subject: Subject, evidence: Evidence, policy: Settings['policy']): AuditResult {
  const { problems, warnings, protocol = null } = evidence;
  const chain: CertificateSummary[] = JSON.parse(JSON.stringify(evidence.chain));
  const { daysLeft, notAfter } = chain.reduce((a, b) => (b.notAfter < a.notAfter ? b : a));
  const result = {
    ...blank(subject, statusOf(evidence, daysLeft, policy)),
    problems: codesOf(problems),
    warnings: codesOf(warnings),
    daysLeft,
    notAfter,
    chain,
    findings: [...problems, ...warnings].map(({ code, message, certificate: { sha256 } }) => ({
      code,
      message,
      sha256,
    })),
    protocol,
  };
  evidenceByResult.set(result, evidence);
  return result;
}

export function failed(subject: Subject, status: Status, error: unknown): AuditResult {
  const { code = 'ERR_FAILED', phase = null, message = String(error) }: Partial<AuditFailure> = Object(error);
  const { list = 'the list', line } = subject;
  const place = status === 'unknown' && line !== undefined ? `${list}, line ${line}: ` : '';
  return { ...blank(subject, status), error: { code, phase, message: printable(place + message) } };
}
