import { isIPv6 } from 'node:net';
import { EXIT, Failure } from '../failure.js';

/** A set or a range, whose members are made on demand: a range may have millions. */
interface Choice {
  count: number;
  at(index: number): string;
}

export interface Expansion {
  url: string;
  /** What each set or range stood for, for `#1` in a file name. */
  picks: string[];
}

const PIECE = /\\([[\]{}])|\{((?:\\.|[^\\[\]{}])+)\}|\[([^[\]]*)\]|([^[\]{}])/sy;

function malformed(at: number): Failure {
  return new Failure(
    EXIT.badUrl,
    `A URL or the name after -T has a bad {set} or [range] at position ${at + 1}. To send brackets and braces as they are, add -g.`,
  );
}

function rangeOf(text: string): Choice | undefined {
  const [, from, to, by = '1'] =
    /^(\d{1,15})-(\d{1,15})(?::(\d+))?$/.exec(text) ??
    /^([a-z])-([a-z])(?::(\d+))?$/.exec(text) ??
    /^([A-Z])-([A-Z])(?::(\d+))?$/.exec(text) ??
    [];
  if (from === undefined || to === undefined) return undefined;
  const numeric = /\d/.test(from);
  const value = (end: string): number => (numeric ? Number(end) : end.charCodeAt(0));
  const [first, last, step] = [value(from), value(to), Number(by)];
  if (last < first || step < 1 || !Number.isSafeInteger(step)) return undefined;
  const width = from.startsWith('0') ? from.length : 0;
  return {
    count: Math.floor((last - first) / step) + 1,
    at: (index) =>
      numeric ? String(first + index * step).padStart(width, '0') : String.fromCharCode(first + index * step),
  };
}

function setOf(text: string): Choice {
  const members = Array.from(`${text},`.matchAll(/((?:\\.|[^\\,])*),/gs), ([, member = '']) =>
    member.replace(/\\(.)/gs, '$1'),
  );
  return { count: members.length, at: (index) => members[index] as string };
}

function parse(pattern: string): (string | Choice)[] {
  const parts: (string | Choice)[] = [];
  for (let at = 0; at < pattern.length; at = PIECE.lastIndex) {
    PIECE.lastIndex = at;
    const [whole, escaped, set, range, plain] = PIECE.exec(pattern) ?? [];
    let part: string | Choice | undefined = escaped ?? plain;
    if (set !== undefined) part = setOf(set);
    if (range !== undefined) part = range === '' || isIPv6(range) ? whole : rangeOf(range);
    if (part === undefined) throw malformed(at);
    parts.push(part);
  }
  return parts;
}

/** curl's URL globbing: `{a,b}`, `[1-10]`, `[001-100:5]` and `[a-z]`. The rightmost changes fastest. */
export function* expand(pattern: string): Generator<Expansion> {
  const parts = parse(pattern);
  const choices = parts.filter((part) => typeof part !== 'string');
  const total = choices.reduce((product, { count }) => product * count, 1);
  if (!Number.isSafeInteger(total)) throw new Failure(EXIT.badUrl, "The URL's ranges have too many members.");
  for (let number = 0; number < total; number++) {
    let stride = total;
    const picks = choices.map(({ count, at }) => {
      stride /= count;
      return at(Math.floor(number / stride) % count);
    });
    let next = 0;
    yield { url: parts.map((part) => (typeof part === 'string' ? part : picks[next++])).join(''), picks };
  }
}
