import { HawserError } from '@hawser/core';

export interface NetrcEntry {
  /** `undefined` for the `default` entry. */
  machine: string | undefined;
  login?: string;
  password?: string;
  /** Where it starts, from 1. */
  line: number;
  /** The line of a word that seems to be a mistyped `machine`, after which the values are another host's. */
  runsOnAt?: number;
}

const TAKES_VALUE = new Set(['machine', 'login', 'password', 'account']);
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
// With no bound, a long enough quoted word would overflow the stack of the pattern.
const MAX_QUOTED = 1_000_000;
const WORD = new RegExp(String.raw`"((?:[^"\\]|\\.){0,${MAX_QUOTED}})("?)|[^ \t\v\f]+`, 'gs');

export function netrcError(source: string, line: number, fault: string): HawserError {
  return new HawserError(`Line ${line} of ${source} ${fault}`, { code: 'ERR_NETRC' });
}

/** Reads text whose lines end in LF. As in curl, words that it does not know are skipped. */
export function parseNetrc(text: string, source: string): NetrcEntry[] {
  const entries: NetrcEntry[] = [];
  let inMacro = false;
  // A value may stand on the line after its keyword.
  let awaited: { keyword: string; line: number } | undefined;
  // The line of the first unknown word since the last value.
  let skippedAt: number | undefined;
  for (const [index, content] of text.split('\n').entries()) {
    const line = index + 1;
    if (inMacro) {
      inMacro = content.trim() !== '';
      continue;
    }
    for (const [word, quoted, closing] of content.matchAll(WORD)) {
      // Straight after its keyword, a # is the start of a password and not of a comment.
      if (word.startsWith('#') && awaited?.line !== line) break;
      if (closing === '') {
        const fault =
          word.length > MAX_QUOTED
            ? 'a quoted word of over a million characters. Check that it is a netrc file.'
            : 'a quote that is not closed. Add the other.';
        throw netrcError(source, line, `has ${fault}`);
      }
      const value = quoted?.replace(/\\(.)/gs, (_, escaped: string) => ESCAPES[escaped] ?? escaped) ?? word;
      const keyword = value.toLowerCase();
      if (awaited !== undefined) {
        const entry = entries.at(-1);
        if (awaited.keyword === 'machine') entries.push({ machine: value, line });
        else if (entry && (awaited.keyword === 'login' || awaited.keyword === 'password')) {
          if (entry[awaited.keyword] !== undefined) entry.runsOnAt ??= skippedAt;
          entry[awaited.keyword] = value;
        }
        awaited = undefined;
        skippedAt = undefined;
      } else if (TAKES_VALUE.has(keyword)) {
        awaited = { keyword, line };
      } else if (keyword === 'default') {
        entries.push({ machine: undefined, line });
      } else if (keyword === 'macdef') {
        inMacro = true;
        break;
      } else if (word.includes('\xa0')) {
        // Text pasted from a web page has these, and skipping the word would lose the entry in silence.
        throw netrcError(source, line, 'has a no-break space between its words. Use a plain space.');
      } else {
        skippedAt ??= line;
      }
    }
  }
  return entries;
}
