import { printable } from '@hawser/core';

export function checkOptionNames(options: object, known: readonly string[], owner: string): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`The options of ${owner} must be an object.`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(`${owner} has no option "${printable(unknown)}". It takes ${known.join(', ')}.`);
  }
}
