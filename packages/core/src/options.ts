import type { Resolver } from './seams.js';
import { printable } from './text.js';

/** Throws a `TypeError` for an option that `owner` does not have: a misspelt safeguard must not be ignored. */
export function checkOptionNames(options: object, known: readonly string[], owner: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`The options of ${owner} must be an object.`);
  }
  for (const name of Object.keys(options)) {
    if (!known.includes(name)) {
      throw new TypeError(
        `${owner} has no option "${printable(name)}". Its options are ${known.join(', ')}.`,
      );
    }
  }
}

/** Returns `value` if it is true or false, and throws a `TypeError` otherwise. */
export function checkFlag(value: unknown, name: string): boolean {
  if (typeof value === 'boolean') return value;
  throw new TypeError(`${name} must be true or false.`);
}

/** Returns `value` if it is a whole number from `least` up, or `Infinity`. Throws a `TypeError` otherwise. */
export function checkCount(value: unknown, name: string, least: number): number {
  if (typeof value === 'number' && value >= least && Math.floor(value) === value) return value;
  throw new TypeError(`${name} must be a whole number, ${least} or more.`);
}

/** Throws a `TypeError` unless `value` is an address family or `undefined`. */
export function checkFamily(value: unknown, name = 'family'): void {
  if (value === undefined || value === 4 || value === 6) return;
  throw new TypeError(`${name} must be 4 or 6, as a number, or be left out.`);
}

/** Throws a `TypeError` unless `value` is a `Resolver` or `undefined`. */
export function checkResolver(value: Resolver | undefined): void {
  if (value === undefined || typeof value?.lookup === 'function') return;
  throw new TypeError('resolver must be an object with a lookup(host, options) method.');
}
