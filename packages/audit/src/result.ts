import { printable } from '@hawser/core/kit';
import type { Certificate, Finding, NameParts, ProblemCode, WarningCode } from '@hawser/x509';
import type { Subject } from './inventory/subjects.js';

/** Nagios's four states. `unknown` is a fault on this side, such as a bad line or an unreadable file. */
export type Status = 'ok' | 'warning' | 'critical' | 'unknown';

/** The statuses, worst first. A typing error in a list must not hide an expired certificate, so `critical` leads. */
export const WORST_FIRST: readonly Status[] = Object.freeze(['critical', 'unknown', 'warning', 'ok']);

/** A certificate as JSON has it: without its bytes, and with its dates in ISO 8601. */
export type CertificateSummary = Omit<Certificate, 'pem' | 'der' | 'notBefore' | 'notAfter'> &
  Record<'notBefore' | 'notAfter', string> & {
    /** Such as `{ type: 'EC', bits: 256, curve: 'P-256' }`. An unknown `type` or `curve` is its OID. */
    key: { type: string; bits: number | null; curve: string | null };
    /** How its issuer signed it, such as `{ algorithm: 'RSA', hash: 'SHA-256' }`. An unknown one is its OID. */
    signature: { algorithm: string; hash: string | null };
    /** Such as `{ O: ['Example'], CN: ['api.example'] }`. */
    subjectParts: NameParts;
  };

/** A reason to refuse a chain, or `key-mismatch`: the `key` option is not the key of a file's certificate. */
export type AuditProblemCode = ProblemCode | 'key-mismatch';

/** What is old about a server, so that a current client refuses it. */
export type OldServerCode =
  'old-protocol' | 'no-secure-renegotiation' | 'weak-dh' | 'weak-cipher' | 'old-handshake';

/** A fault that some clients refuse, or `revocation-unavailable`: no CRL or OCSP responder gave an answer. */
export type AuditWarningCode = WarningCode | OldServerCode | 'revocation-unavailable';

/** The code of a finding. `expires-soon` is neither a problem nor a warning: `warn` or `critical` is near. */
export type FindingCode = AuditProblemCode | AuditWarningCode | 'expires-soon';

/** A problem, a warning or a coming expiry. */
export interface AuditFinding {
  code: FindingCode;
  /** The cause and the remedy. */
  message: string;
  /** The fingerprint of the certificate at fault. */
  sha256: string;
}

/** Something of which a result says nothing, good or bad. */
export interface NotChecked {
  /** `revocation-unpublished`: nobody asked for it, and the certificates name no CRL or responder in any case. */
  code: 'revocation' | 'revocation-unpublished' | 'other-certificates' | 'hostname' | 'key';
  /** Why, and how to have it checked. */
  message: string;
}

/** A further chain: a server's certificate for another type of key, or another certificate in a file. */
export interface OtherChain {
  /** The path as verified, leaf first. */
  chain: CertificateSummary[];
  problems: AuditProblemCode[];
  warnings: AuditWarningCode[];
  /** Whole days until `notAfter`, rounded down. */
  daysLeft: number;
  /** The earliest expiry in this chain, in ISO 8601. */
  notAfter: string;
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
  /** Reasons to refuse `chain` or one of `others`, each once. */
  problems: AuditProblemCode[];
  /** Faults that some clients refuse, each once. */
  warnings: AuditWarningCode[];
  /** Whole days until `notAfter`, rounded down. */
  daysLeft: number | null;
  /** The earliest expiry in `chain` and `others`, in ISO 8601. */
  notAfter: string | null;
  /** The path as verified, leaf first. */
  chain: CertificateSummary[];
  error: AuditFailure | null;
  /** Each problem, then each warning, then each certificate that expires soon. */
  findings: AuditFinding[];
  /** Such as `TLSv1.3`. */
  protocol: string | null;
  /** The target's line in its list. */
  line: number | null;
  /** The codes of the findings that keep the status from being `ok`, worst first. */
  reasons: FindingCode[];
  /** The chains besides `chain`. The fields above count them too. */
  others: OtherChain[];
  /** What was left out, each code once. Empty if there was no certificate to judge. */
  notChecked: NotChecked[];
  /** Whether the `key` option is the key of a file's certificate. Null for a host, and without that option. */
  keyMatches: boolean | null;
  /** The other cells of the target's row in a table, by their headings. Empty for any other target. */
  columns: Record<string, string>;
}

/** One chain, with the whole of its certificates. */
export interface ChainEvidence {
  /** Whether it has no problems. */
  readonly valid: boolean;
  /** The path as verified, from the leaf to the anchor, or as far as it goes. */
  readonly chain: readonly Certificate[];
  readonly problems: readonly Finding<AuditProblemCode>[];
  readonly warnings: readonly Finding<AuditWarningCode>[];
  /** The certificates in the order in which they came. All the chains of a file have the same. */
  readonly sent: readonly Certificate[];
  /** Such as `TLSv1.3`. A file has none. */
  readonly protocol?: string;
  /** The cipher suite. A file has none. */
  readonly cipher?: string;
}

/** What a server or a file showed: its first chain, and the rest. */
export interface Evidence extends ChainEvidence {
  /** In the order of the result's `others`. */
  readonly others: readonly ChainEvidence[];
  readonly notChecked: readonly NotChecked[];
  readonly keyMatches?: boolean;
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

/** Every field, in the order in which JSON has them. */
export function emptyResult({ target, address, line, columns }: Subject, status: Status): AuditResult {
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
    reasons: [],
    others: [],
    notChecked: [],
    keyMatches: null,
    columns: { ...columns },
  };
}

export function withEvidence(result: AuditResult, evidence: Evidence): AuditResult {
  evidenceByResult.set(result, evidence);
  return result;
}

export function failedResult(subject: Subject, status: Status, error: unknown): AuditResult {
  const { code = 'ERR_FAILED', phase = null, message = String(error) }: Partial<AuditFailure> = Object(error);
  const { list = 'the list', line } = subject;
  const place = status === 'unknown' && line !== undefined ? `${list}, line ${line}: ` : '';
  return { ...emptyResult(subject, status), error: { code, phase, message: printable(place + message) } };
}
