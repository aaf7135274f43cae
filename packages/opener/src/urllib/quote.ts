import { checkOptionNames, percentDecode } from '@hawser/core/kit';
import { type CodecOptions, codecOf, decode, encode } from './codec.js';

/** Text, or bytes that are taken as they are. */
export type Quotable = string | Uint8Array;

/** The options of `quote` and `quotePlus`. */
export interface QuoteOptions extends CodecOptions {
  /** ASCII characters to leave as they are, besides letters, digits and `_.-~`. Others in it are ignored. */
  safe?: Quotable;
}

/** The options of `unquote` and `unquotePlus`. */
export type UnquoteOptions = CodecOptions;

/** What follows the value: one options object, or values in Python's order. */
export type QuoteArguments =
  | [options?: QuoteOptions]
  | [safe?: Quotable, encoding?: CodecOptions['encoding'], errors?: CodecOptions['errors']];
/** What follows the value: one options object, or values in Python's order. */
export type UnquoteArguments =
  [options?: UnquoteOptions] | [encoding?: CodecOptions['encoding'], errors?: CodecOptions['errors']];

// All but the unreserved characters of RFC 3986 §2.3.
const RESERVED = /[^\w.~-]/g;
const ASCII_RUN = /[^\x80-\uffff]+/g;

export function isQuotable(value: unknown): value is Quotable {
  return typeof value === 'string' || value instanceof Uint8Array;
}

/** Reads what follows the first argument: one options object, or values in Python's order. */
export function optionsOf<T extends object>(rest: unknown[], names: (keyof T & string)[], owner: string): T {
  const [first] = rest;
  if (typeof first === 'object' && first !== null && !isQuotable(first)) {
    checkOptionNames(first, names, owner);
    return first as T;
  }
  return Object.fromEntries(names.map((name, at) => [name, rest[at]])) as T;
}

function checkQuotable(value: unknown, what: string): void {
  if (!isQuotable(value)) throw new TypeError(`${what} must be a string or a Uint8Array.`);
}

function latin1(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

function escaped(value: Quotable, options: QuoteOptions, usuallySafe: string, space?: string): string {
  const { safe = usuallySafe, encoding, errors } = options;
  checkQuotable(value, 'What is quoted');
  checkQuotable(safe, 'safe');
  if (typeof value !== 'string' && (encoding ?? errors ?? null) !== null) {
    throw new TypeError('Bytes are quoted as they are. Leave out encoding and errors.');
  }
  const bytes = typeof value === 'string' ? encode(value, codecOf(options, 'strict')) : value;
  const kept = typeof safe === 'string' ? safe : latin1(safe);
  return latin1(bytes).replace(RESERVED, (character) => {
    if (character === ' ' && space !== undefined) return space;
    const byte = character.charCodeAt(0);
    if (byte < 0x80 && kept.includes(character)) return character;
    return `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  });
}

/** Percent-encodes a path: `/` is safe by default. */
export function quote(value: Quotable, ...rest: QuoteArguments): string {
  return escaped(value, optionsOf<QuoteOptions>(rest, ['safe', 'encoding', 'errors'], 'quote'), '/');
}

/** Percent-encodes a form value: a space becomes `+`, and nothing is safe by default. */
export function quotePlus(value: Quotable, ...rest: QuoteArguments): string {
  return escaped(value, optionsOf<QuoteOptions>(rest, ['safe', 'encoding', 'errors'], 'quotePlus'), '', '+');
}

/** `quote`, for bytes alone. */
export function quoteFromBytes(bytes: Uint8Array, safe?: Quotable | Pick<QuoteOptions, 'safe'>): string {
  if (!(bytes instanceof Uint8Array)) throw new TypeError('quoteFromBytes takes bytes. For text, use quote.');
  return escaped(bytes, optionsOf<QuoteOptions>([safe], ['safe'], 'quoteFromBytes'), '/');
}

/** A `%` that starts no escape stays as it is. */
export function unquoteToBytes(value: Quotable): Buffer {
  checkQuotable(value, 'What is unquoted');
  const bytes = typeof value === 'string' ? encode(value, codecOf({}, 'strict')) : value;
  return percentDecode(bytes);
}

/** A `%` that starts no escape stays as it is, and bytes that are not UTF-8 become U+FFFD by default. */
export function unquote(value: Quotable, ...rest: UnquoteArguments): string {
  checkQuotable(value, 'What is unquoted');
  const codec = codecOf(optionsOf<UnquoteOptions>(rest, ['encoding', 'errors'], 'unquote'), 'replace');
  const read = (bytes: Quotable): string => decode(latin1(percentDecode(bytes)), codec);
  return typeof value === 'string' ? value.replace(ASCII_RUN, read) : read(value);
}

/** `unquote`, after each `+` has become a space. */
export function unquotePlus(value: string, ...rest: UnquoteArguments): string {
  if (typeof value !== 'string') throw new TypeError('unquotePlus takes a string.');
  return unquote(value.replaceAll('+', ' '), ...rest);
}
