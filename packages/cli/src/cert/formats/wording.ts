import { type AuditResult, type CertificateSummary, WORST_FIRST } from '@hawser/audit';
import type { Thresholds } from '../flags.js';
import type { RunSummary } from './format.js';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** In UTC, as all dates here are. */
export function dateOf(date: Date | string): string {
  return new Date(date).toISOString().slice(0, 10);
}

export function timeOf(date: Date): string {
  return date.toISOString().slice(0, 16).replace('T', ' ');
}

/** The whole days that are left, or that have passed. `daysLeft` is rounded down, so it is -1 from the moment of expiry. */
export const wholeDays = (daysLeft: number): number => (daysLeft < 0 ? daysLeft + 1 : daysLeft);

export function timeLeft(daysLeft: number): string {
  const days = Math.abs(wholeDays(daysLeft));
  const span = days === 0 ? 'less than a day' : counted(days, 'day');
  return daysLeft < 0 ? `expired ${span} ago` : `${span} left`;
}

export function keyText({ key: { type, bits, curve } }: CertificateSummary): string {
  return [type, curve ?? (type.startsWith('Ed') ? null : bits)].filter(Boolean).join(' ');
}

export function signatureText({ signature: { algorithm, hash } }: CertificateSummary): string {
  return hash === null ? algorithm : `${algorithm} ${hash}`;
}

export const chainsOf = ({ chain, others }: AuditResult): CertificateSummary[][] => [
  chain,
  ...others.map((other) => other.chain),
];

/** The cells of a result's row that have something in them, each after its heading. */
export function cellsOf({ columns }: AuditResult): string[] {
  return Object.entries(columns).flatMap(([name, text]) => (text === '' ? [] : `${name}: ${text}`));
}

type Ranked = Pick<AuditResult, 'status' | 'daysLeft'> & { name: string };

/** By status, and then by the days that are left. */
export function worstFirst(a: Ranked, b: Ranked): number {
  const days = ({ daysLeft }: Ranked): number => daysLeft ?? Number.MAX_SAFE_INTEGER;
  const byStatus = WORST_FIRST.indexOf(a.status) - WORST_FIRST.indexOf(b.status);
  return byStatus || days(a) - days(b) || (a.name < b.name ? -1 : 1);
}

/** The common name, or else the whole. A comma inside a value has a backslash before it. */
export function shortName(name: string): string {
  return /(?:^|(?<!\\), )CN=((?:\\.|[^,\\])+)/.exec(name)?.[1]?.replaceAll('\\,', ',') ?? name;
}

/** Names the certificate that expires first, unless that is the first leaf. */
export function whoseDate(result: AuditResult): string | undefined {
  const [leaf] = result.chain;
  const earliest = chainsOf(result)
    .flat()
    .find((each) => each.notAfter === result.notAfter);
  if (earliest === undefined || earliest === leaf) return undefined;
  const name = `"${shortName(earliest.subject)}"`;
  // A server's RSA and ECDSA certificates have one name.
  return earliest.subject === leaf?.subject ? `${name} with ${keyText(earliest)}` : name;
}

/** Whether fewer days are left than either threshold, which is also so once it has expired. */
export function isDue({ daysLeft }: AuditResult, { warn, critical }: Thresholds): boolean {
  return daysLeft !== null && daysLeft < Math.max(warn, critical);
}

/** What is wrong, in a word or two each. */
export function faultsOf({ problems, warnings, reasons }: AuditResult): string[] {
  return [...problems, ...warnings, ...(reasons.includes('expires-soon') ? ['expires soon'] : [])];
}

/** A result in one phrase. */
export function summaryOf(result: AuditResult): string {
  const { error, problems, warnings, reasons, daysLeft } = result;
  if (daysLeft === null) return `not checked (${error?.code})`;
  const whose = whoseDate(result);
  const codes = new Set([...problems, ...warnings, ...(daysLeft < 0 ? [] : reasons)]);
  codes.delete('expired');
  return [...codes, timeLeft(daysLeft) + (whose === undefined ? '' : ` (${whose})`)].join(', ');
}

export function notCheckedNote({ notChecked }: RunSummary): string | undefined {
  const parts = [...notChecked].map(([code, count]) => `${code} (${counted(count, 'result')})`);
  const hint = notChecked.has('revocation') ? ' --revocation asks the issuers.' : '';
  return parts.length === 0 ? undefined : `Not checked: ${parts.join(', ')}.${hint}`;
}

export function skipNotes({ skipped }: RunSummary): string[] {
  return [...skipped].map(([reason, { count, examples }]) => {
    const more = count > examples.length ? ` and ${(count - examples.length).toLocaleString('en')} more` : '';
    return `Skipped, because ${reason}: ${examples.join(', ')}${more}.`;
  });
}

/** All that a run left unchecked or skipped. */
export const runNotes = (summary: RunSummary): string[] =>
  [notCheckedNote(summary) ?? [], skipNotes(summary)].flat();

/** A message without the remedy that follows its cause. */
export function causeOf(message: string): string {
  return message.replace(/\. (?:Check|If it is only slow)\b.*/, '');
}
