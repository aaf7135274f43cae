import { printable } from '@hawser/core/kit';
import type { CodecOptions } from './codec.js';
import { pythonText } from './python-text.js';
import { isQuotable, optionsOf, type Quotable, type QuoteOptions, quotePlus } from './quote.js';

/** Quotes one name or value, as `quote` and `quotePlus` do. */
export type Quoter = (
  value: Quotable,
  safe: Quotable,
  encoding?: CodecOptions['encoding'],
  errors?: CodecOptions['errors'],
) => string;

/** The options of `urlencode`. */
export interface UrlencodeOptions extends QuoteOptions {
  /** Gives each item of an array, a Set or another iterable a pair of its own. */
  doseq?: boolean;
  /** `quotePlus` by default. With `quote`, a space is `%20`. */
  quoteVia?: Quoter;
}

/** What follows the query: one options object, or values in Python's order. */
export type UrlencodeArguments =
  | [options?: UrlencodeOptions]
  | [
      doseq?: boolean,
      safe?: Quotable,
      encoding?: CodecOptions['encoding'],
      errors?: CodecOptions['errors'],
      quoteVia?: Quoter,
    ];

const NAMES: (keyof UrlencodeOptions)[] = ['doseq', 'safe', 'encoding', 'errors', 'quoteVia'];

function isSequence(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && !isQuotable(value) && Symbol.iterator in value;
}

function pairsOf(query: unknown): unknown[][] {
  if (typeof query === 'object' && query !== null && !isQuotable(query)) {
    const pairs = isSequence(query) ? [...query] : Object.entries(query);
    if (pairs.every((pair) => Array.isArray(pair) && pair.length === 2)) return pairs as unknown[][];
  }
  throw new TypeError('urlencode takes an object, a Map, or a list of [name, value] pairs.');
}

/** Makes a query string, or the body of a form, from an object, a Map or pairs. */
export function urlencode(query: object, ...rest: UrlencodeArguments): string {
  const options = optionsOf<UrlencodeOptions>(rest, NAMES, 'urlencode');
  const { doseq = false, safe = '', encoding, errors, quoteVia = quotePlus } = options;
  if (![true, false, 1, 0].includes(doseq)) throw new TypeError('doseq must be true or false.');
  if (typeof quoteVia !== 'function') throw new TypeError('quoteVia must be a function, such as quote.');

  const quoted = (value: unknown, name?: string): string => {
    if (value instanceof Uint8Array) return quoteVia(value, safe);
    const text = pythonText(value);
    if (text !== undefined) return quoteVia(text, safe, encoding, errors);
    const what = name === undefined ? 'A name' : `The value of "${printable(name)}"`;
    const remedy = isSequence(value) && !doseq ? 'Set doseq' : 'Leave it out';
    throw new TypeError(`${what} has no text to put in a query. ${remedy}, or make it a string.`);
  };
  return pairsOf(query)
    .flatMap(([key, value]) => {
      const name = quoted(key);
      return Array.from(
        doseq && isSequence(value) ? value : [value],
        (item) => `${name}=${quoted(item, name)}`,
      );
    })
    .join('&');
}
