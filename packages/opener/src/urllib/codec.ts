import { printable } from '@hawser/core/kit';

const HANDLERS = ['strict', 'replace', 'ignore', 'surrogateescape', 'xmlcharrefreplace'] as const;

/** How text and bytes are turned into each other. */
export interface CodecOptions {
  /** `utf-8` (the default), `latin-1` or `ascii`. */
  encoding?: string | null;
  /** Python's name for what to do with text or bytes that do not fit the encoding. */
  errors?: (typeof HANDLERS)[number] | null;
}

type Handler = (typeof HANDLERS)[number];

interface Charset {
  name: string;
  aliases: RegExp;
  native: 'utf8' | 'latin1';
  unencodable: RegExp;
  /** Over bytes held as Latin-1: a good sequence beyond ASCII in group 1, or else a bad one. */
  sequence: RegExp | undefined;
}

// Unicode §3.9, table 3-7. The start of a sequence that is cut short is one error, as in Python.
const TAIL = '[\\x80-\\xbf]';
const TWO_OF_THREE = `(?:\\xe0[\\xa0-\\xbf]|\\xed[\\x80-\\x9f]|[\\xe1-\\xec\\xee\\xef]${TAIL})`;
const TWO_OF_FOUR = `(?:\\xf0[\\x90-\\xbf]|\\xf4[\\x80-\\x8f]|[\\xf1-\\xf3]${TAIL})`;
const GOOD = `[\\xc2-\\xdf]${TAIL}|${TWO_OF_THREE}${TAIL}|${TWO_OF_FOUR}${TAIL}{2}`;
const BAD = `${TWO_OF_THREE}|${TWO_OF_FOUR}${TAIL}?|[\\x80-\\xff]`;

const CHARSETS: readonly Charset[] = [
  {
    name: 'utf-8',
    aliases: /^utf8$/,
    native: 'utf8',
    unencodable: /([\ud800-\udfff])/u,
    sequence: new RegExp(`(${GOOD})|${BAD}`, 'g'),
  },
  {
    name: 'latin-1',
    aliases: /^(?:latin1?|l1|iso88591)$/,
    native: 'latin1',
    unencodable: /([\u0100-\u{10ffff}])/u,
    sequence: undefined,
  },
  {
    name: 'ascii',
    aliases: /^(?:us)?ascii$/,
    native: 'latin1',
    unencodable: /([\x80-\u{10ffff}])/u,
    sequence: /[\x80-\xff]()/g,
  },
];

interface Codec {
  charset: Charset;
  errors: Handler;
}

export function codecOf({ encoding, errors }: CodecOptions, usual: Handler): Codec {
  const label = String(encoding ?? 'utf8');
  const charset = CHARSETS.find(({ aliases }) => aliases.test(label.toLowerCase().replace(/[-_ ]/g, '')));
  if (charset === undefined) {
    throw new TypeError(
      `encoding must be utf-8, latin-1 or ascii, not "${printable(label)}". ` +
        'For another, convert the bytes yourself, with quoteFromBytes and unquoteToBytes.',
    );
  }
  if (!HANDLERS.includes(errors ?? usual))
    throw new TypeError(`errors must be one of ${HANDLERS.join(', ')}.`);
  return { charset, errors: errors ?? usual };
}

/** Python's `str.encode`. */
export function encode(text: string, { charset, errors }: Codec): Buffer {
  const pieces = text.split(charset.unencodable);
  if (pieces.length === 1) return Buffer.from(text, charset.native);
  const substitute = (point: number): string => {
    if (errors === 'ignore') return '';
    if (errors === 'replace') return '?';
    if (errors === 'xmlcharrefreplace') return `&#${point};`;
    if (errors === 'surrogateescape' && point >= 0xdc80 && point <= 0xdcff) {
      return String.fromCharCode(point - 0xdc00);
    }
    const what = point >= 0xd800 && point <= 0xdfff ? 'half of a surrogate pair' : 'a character';
    throw new TypeError(
      `The text has ${what} that ${charset.name} cannot hold. Mend it, or set errors: "replace".`,
    );
  };
  return Buffer.concat(
    pieces.map((piece, at) =>
      at % 2 === 0
        ? Buffer.from(piece, charset.native)
        : Buffer.from(substitute(piece.codePointAt(0) as number), 'latin1'),
    ),
  );
}

/** Python's `bytes.decode`, for bytes held as Latin-1. */
export function decode(bytes: string, { charset, errors }: Codec): string {
  if (charset.sequence === undefined) return bytes;
  return bytes.replace(charset.sequence, (sequence, good: string | undefined) => {
    if (good) return Buffer.from(good, 'latin1').toString();
    if (errors === 'ignore') return '';
    if (errors === 'replace') return '\ufffd';
    if (errors === 'surrogateescape') {
      return String.fromCharCode(...Array.from(sequence, (byte) => 0xdc00 + byte.charCodeAt(0)));
    }
    throw new TypeError(
      `The bytes are not valid ${charset.name}. Name their encoding, or use unquoteToBytes.`,
    );
  });
}
