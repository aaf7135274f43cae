import type { TlsVersion } from '@hawser/tls';

/** Turns a value's text into a setting, or throws a `RangeError` that says what to write. */
export type Reader<Value> = (text: string) => Value;

/** Python 2 let a comment follow a value. In a word or a number it cannot be anything else. */
const bare = (text: string): string => text.replace(/\s[;#].*/, '').trim();

export function oneOf<Value>(
  choices: Record<string, Value>,
  advice = Object.keys(choices).join(', '),
): Reader<Value> {
  return (text) => {
    const word = bare(text).toLowerCase();
    if (Object.hasOwn(choices, word)) return choices[word] as Value;
    throw new RangeError(`Write one of ${advice}.`);
  };
}

export const boolean = oneOf(
  { true: true, yes: true, on: true, 1: true, false: false, no: false, off: false, 0: false },
  'true, false, yes, no, on, off, 1, 0',
);

export function wholeNumber(least: number, most: number): Reader<number> {
  return (text) => {
    const value = /^\+?\d+$/.test(bare(text)) ? Number(bare(text)) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new RangeError(`Write a whole number from ${least} to ${most}.`);
  };
}

const decimal = (text: string): number =>
  /^\+?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(bare(text)) ? Number(bare(text)) : Number.NaN;

export const share: Reader<number> = (text) => {
  if (decimal(text) <= 1) return decimal(text);
  throw new RangeError('Write a number from 0 to 1, such as 0.1.');
};

/** Gives milliseconds. As in curl, 0 is no limit. */
export const seconds: Reader<number> = (text) => {
  if (decimal(text) >= 0) return decimal(text) * 1000 || Number.POSITIVE_INFINITY;
  throw new RangeError('Write a number of seconds, such as 10 or 0.5.');
};

export const oneLine: Reader<string> = (text) => {
  const value = text.trim();
  if (/\p{Cc}/u.test(value))
    throw new RangeError('It must be one line. An indented line continues the one above.');
  if (value.includes('\ufffd')) throw new RangeError('It is not UTF-8. Save the file as UTF-8.');
  return value;
};

const versions = oneOf<TlsVersion | undefined>(
  {
    default: undefined,
    tlsv1: 'TLSv1',
    tlsv1_0: 'TLSv1',
    tlsv1_1: 'TLSv1.1',
    tlsv1_2: 'TLSv1.2',
    tlsv1_3: 'TLSv1.3',
  },
  'DEFAULT, TLSv1, TLSv1_1, TLSv1_2, TLSv1_3',
);

/** curl's names, with curl's meaning: that version or a later one. */
export const tlsVersion: Reader<TlsVersion | undefined> = (text) => {
  if (!/^sslv[23]$/i.test(bare(text))) return versions(text.replace('.', '_'));
  throw new RangeError(
    'That protocol is broken, and no longer exists in TLS libraries. Remove the line, or write TLSv1_2.',
  );
};
