import type { AuditResult } from '@hawser/audit';
import type { Thresholds } from '../flags.js';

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

/** `daysLeft` is rounded down, so it is -1 from the moment of expiry. */
export function timeLeft(daysLeft: number): string {
  if (daysLeft >= 0) return daysLeft === 0 ? 'less than a day left' : `${counted(daysLeft, 'day')} left`;
  return `expired ${daysLeft === -1 ? 'less than a day' : counted(-daysLeft - 1, 'day')} ago`;
}

/** The common name, or else the whole. A comma inside a value has a backslash before it. */
export function shortName(name: string): string {
  return /(?:^|(?<!\\), )CN=((?:\\.|[^,\\])+)/.exec(name)?.[1]?.replaceAll('\\,', ',') ?? name;
}

/** The name of the certificate that expires first, unless that is the leaf. */
export function earliestIssuer({ chain, notAfter }: AuditResult): string | undefined {
  const earliest = chain.find((each) => each.notAfter === notAfter);
  return earliest === undefined || earliest === chain[0] ? undefined : shortName(earliest.subject);
}

/** Whether fewer days are left than either threshold, which is also so once it has expired. */
export function isDue({ daysLeft }: AuditResult, { warn, critical }: Thresholds): boolean {
  return daysLeft !== null && daysLeft < Math.max(warn, critical);
}

/** What is wrong, in a word or two each. */
export function faultsOf(result: AuditResult, thresholds: Thresholds): string[] {
  const expiresSoon = isDue(result, thresholds) && Number(result.daysLeft) >= 0;
  return [...result.problems, ...result.warnings, ...(expiresSoon ? ['expires soon'] : [])];
}

/** A message without the remedy that follows its cause. */
export function causeOf(message: string): string {
  return message.replace(/\. (?:Check|If it is only slow)\b.*/, '');
}
