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
