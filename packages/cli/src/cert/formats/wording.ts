import { codesOf, type Result } from '../result.js';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** In UTC, as all dates here are. */
export function dateOf(date: Date): string {
  return date.toISOString().slice(0, 10);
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

/** What is wrong, in a word or two each. */
export function faultsOf({ problems, warnings, expiresSoon }: Result): string[] {
  return [...codesOf([...problems, ...warnings]), ...(expiresSoon ? ['expires soon'] : [])];
}

/** A message without the remedy that follows its cause. */
export function causeOf(message: string): string {
  return message.replace(/\. (?:Check|If it is only slow)\b.*/, '');
}
