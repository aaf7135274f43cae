import { bytesOf, latin1, type Random, type Target } from './target.js';

const PUNCTUATION = [...' \t\r\n\0,;:=."\'\\/@#%?&*+-_[](){}<>|$'];
// One of each class that a pattern may repeat, and the pairs that make it start again.
const RUNS = [
  ...PUNCTUATION,
  ...'aA019f\x7f\x80\xa0\xff',
  '\r\n',
  ', ',
  '; ',
  'a.',
  'a=',
  'a ',
  '%41',
  '\\"',
  '\xc3\xa9',
];
// Trimming is where patterns most often backtrack.
const BLANKS = [' ', ' ', '\t', '\r', '\n'];
const NUMBERS = '0 -1 00 1 255 256 65535 65536 2147483648 4294967296 9007199254740993 1e999 0x10 NaN'.split(
  ' ',
);
const ODDITIES = ['__proto__', 'constructor', 'toString', '%ff', '%00', '%', 'xn--', '\xed\xa0\x80'].concat(
  ['\ufeff', '\u2028', '\u202e', '😀', 'İ', 'ß', '。', '١'].map(latin1),
);

function spanOf(input: string, random: Random): [from: number, to: number] {
  const from = random.below(input.length + 1);
  return [from, Math.min(input.length, from + 1 + random.below(random.pick([1, 4, 16, 64])))];
}

function mutateOnce(input: string, { seeds, words = [], reshape }: Target, random: Random): string {
  if (reshape !== undefined && random.below(4) > 0) return reshape(input, random);
  const [from, to] = spanOf(input, random);
  const replace = (text: string, end = to): string => input.slice(0, from) + text + input.slice(end);
  const word = (): string => random.pick(random.pick([words, words, RUNS, NUMBERS, ODDITIES])) ?? '';
  const replaceOne = (pattern: RegExp, text: string): string => {
    const match = random.pick([...input.matchAll(pattern)]);
    return match ? input.slice(0, match.index) + text + input.slice(match.index + match[0].length) : input;
  };
  const other = random.pick(seeds);
  return random.pick([
    () => replace(''),
    () => replace(word()),
    () => replace(word(), from),
    () => replace(String.fromCharCode(random.below(256)), from + 1),
    () => replace(String.fromCharCode(input.charCodeAt(from) ^ (1 << random.below(8))), from + 1),
    () => replace(input.slice(from, to).repeat(2 + random.below(8))),
    () => replace(other.slice(...spanOf(other, random))),
    () => replace(other.slice(random.below(other.length)), input.length),
    () => replaceOne(/\d+/g, random.pick(NUMBERS)),
    () => replaceOne(/[\w-]+/g, word()),
    () => replaceOne(/.*\n/g, random.pick(other.split(/(?<=\n)/))),
    () => (random.below(4) > 0 ? input.slice(0, from) : latin1(Buffer.from(`\ufeff${input}`, 'utf16le'))),
  ])();
}

export function mutate(input: string, target: Target, random: Random): string {
  let result = input;
  for (let left = random.pick([1, 1, 1, 2, 3, 6]); left > 0; left--)
    result = mutateOnce(result, target, random);
  return result;
}

/** An input that can be made at any size: `before`, then `unit` over and over, then `after`. */
export interface Pump {
  before: string;
  unit: string;
  after: string;
  /** The unit's first number counts up, since a parser may be slow only for entries that differ. */
  counts: boolean;
}

export function pumpOf(input: string, { words = [] }: Target, random: Random): Pump {
  const piece = random.pick([...input.matchAll(random.pick([/.*\n?/g, /\w+\W?/g, /\W/g, /./gs]))]);
  const at = piece?.index ?? 0;
  const unit = random.pick(random.pick([RUNS, RUNS, BLANKS, words, [piece?.[0]]])) || 'a';
  const after = random.pick([input.slice(at), input.slice(at), `!${input.slice(at)}`, '']);
  return { before: input.slice(0, at), unit, after, counts: /\d/.test(unit) && random.below(2) === 0 };
}

export function inflate({ before, unit, after, counts }: Pump, size: number): Buffer {
  const length = Math.ceil(size / unit.length);
  const run = counts
    ? Array.from({ length }, (_, index) => unit.replace(/\d+/, String(index))).join('')
    : unit.repeat(length);
  return bytesOf(before + run + after);
}

/** Removes ever smaller pieces for as long as `fails` holds, within a fixed number of tries. */
export async function shrink(
  input: string,
  fails: (input: string) => Promise<boolean>,
  tries: number,
): Promise<string> {
  let best = input;
  let left = tries;
  for (let size = best.length; size >= 1; size >>= 1) {
    for (let at = 0; at < best.length && left-- > 0; ) {
      const smaller = best.slice(0, at) + best.slice(at + size);
      if (await fails(smaller)) best = smaller;
      else at += size;
    }
  }
  return best;
}
