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
