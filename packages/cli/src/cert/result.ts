import { printable } from '@hawser/core/kit';
import type { Certificate, Problem, ProblemCode, Verification, Warning } from '@hawser/tls';
import { inFlagTerms } from '../remedies.js';
import type { Entry } from './list.js';

/** Nagios's exit codes. */
export const EXIT_CODES = { ok: 0, warning: 1, critical: 2, unknown: 3 } as const;
export type Status = keyof typeof EXIT_CODES;

/** A typing error in a list must not hide an expired certificate, so `critical` is worse than `unknown`. */
export const WORST_FIRST: readonly Status[] = ['critical', 'unknown', 'warning', 'ok'];

export function worse(a: Status, b: Status): Status {
  return WORST_FIRST.indexOf(a) <= WORST_FIRST.indexOf(b) ? a : b;
}

export interface Policy {
  /** In days. */
  warn: number;
  critical: number;
  insecure?: boolean;
}

/** What a server or a file showed. */
export interface Evidence extends Verification {
  sent: readonly Certificate[];
  protocol?: string;
  cipher?: string;
}

/** All its text is safe to print. */
export interface Result extends Omit<Evidence, 'valid'> {
  target: string;
  line?: number;
  address?: string;
  status: Status;
  /** The certificate of the chain that expires first. */
  earliest?: Certificate;
  daysLeft?: number;
  /** Whether it has not expired yet, and has fewer days left than the policy wants. */
  expiresSoon?: boolean;
  /** Set if there is no certificate to judge. */
  error?: { code: string; phase?: string; message: string };
}

/** What still counts with -k: the dates, and the checks that have flags of their own. */
const DESPITE_INSECURE: readonly ProblemCode[] = [
  'expired',
  'not-yet-valid',
  'pin-mismatch',
  'revoked',
  'revocation-unknown',
];

function statusOf({ problems, warnings }: Evidence, daysLeft: number, policy: Policy): Status {
  const counts = ({ code }: Problem): boolean => !policy.insecure || DESPITE_INSECURE.includes(code);
  if (problems.some(counts) || daysLeft < policy.critical) return 'critical';
  // Of the warnings, only this one makes most clients refuse the chain.
  return daysLeft < policy.warn || warnings.some(({ code }) => code === 'transvalid') ? 'warning' : 'ok';
}

function reworded<Finding extends Problem | Warning>(finding: Finding): Finding {
  return { ...finding, message: inFlagTerms(finding.message) };
}

export function judged(
  { target, line }: Entry,
  evidence: Evidence,
  policy: Policy,
  address?: string,
): Result {
  const { chain, sent, protocol, cipher } = evidence;
  const earliest = chain.reduce((a, b) => (b.notAfter < a.notAfter ? b : a));
  const { daysLeft } = earliest;
  return {
    target: target.label,
    line,
    address,
    status: statusOf(evidence, daysLeft, policy),
    problems: evidence.problems.map(reworded),
    warnings: evidence.warnings.map(reworded),
    earliest,
    daysLeft,
    expiresSoon: daysLeft >= 0 && daysLeft < Math.max(policy.warn, policy.critical),
    chain,
    sent,
    protocol,
    cipher,
  };
}

export function failed(
  { target, list, line }: Entry,
  status: Status,
  { code, phase, message }: NonNullable<Result['error']>,
  address?: string,
): Result {
  const place = status === 'unknown' && line !== undefined ? `${list}, line ${line}: ` : '';
  const error = { code, phase, message: place + printable(inFlagTerms(message)) };
  return {
    target: target.label,
    line,
    address,
    status,
    error,
    problems: [],
    warnings: [],
    chain: [],
    sent: [],
  };
}

/** Each code once. */
export function codesOf(findings: readonly { code: string }[]): string[] {
  return [...new Set(findings.map(({ code }) => code))];
}
