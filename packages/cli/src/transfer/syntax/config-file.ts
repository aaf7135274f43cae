import { usageError } from '../../failure.js';

/** One line of a -K file. */
export interface ConfigLine {
  /** With its dashes. */
  flag: string;
  value: string | undefined;
  /** Such as `Line 3 of "job.cfg"`. */
  place: string;
}

const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', v: '\v' };

/** `text` begins after the opening quote. Not a pattern, which a long value would overflow. */
function unquote(text: string, place: string): [value: string, rest: string] {
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '"') {
      const value = text.slice(0, at).replace(/\\(.)/gs, (_, escaped: string) => ESCAPES[escaped] ?? escaped);
      return [value, text.slice(at + 1)];
    }
  }
  throw usageError(`${place} has a quote that is not closed. Add the other, and write a backslash as \\\\.`);
}

/** Reads curl's configuration format from text whose lines end in LF. No message shows a value, which may be secret. */
export function* parseConfig(
  text: string,
  name: string,
  warn: (message: string) => void,
): Generator<ConfigLine> {
  for (const [index, whole] of text.split('\n').entries()) {
    // Text that was pasted from a web page has no-break spaces, also between a name and its value.
    const line = whole
      .replace(/^[ \t\v\f\u00a0]+/, '')
      .replace(/^[\w.-]+[ \t=:\u00a0]+/, (start) => start.replaceAll('\u00a0', ' '));
    if (line === '' || '#/*'.includes(line[0] as string)) continue;
    const place = `Line ${index + 1} of ${name}`;
    // As in curl, = and : separate only after a name with no dashes, but `--name=value` is as on the command line.
    const start = line.startsWith('--')
      ? /^([^ \t=]*)(?:=|[ \t]*)/
      : line.startsWith('-')
        ? /^([^ \t]*)[ \t]*/
        : /^([^ \t=:]*)[ \t=:]*/;
    const [before, word = ''] = start.exec(line) as RegExpExecArray;
    const written = line.slice(before.length);
    const bare = /^[^ \t]*/.exec(written)?.[0] ?? '';
    const [value, rest] = written.startsWith('"')
      ? unquote(written.slice(1), place)
      : [bare || undefined, written.slice(bare.length)];
    if (!written.startsWith('#') && !/^[ \t]*(?:#|$)/.test(rest)) {
      warn(`${place} has more after its value, which is left out. Put a value with spaces in double quotes.`);
    }
    if (/^['‘’“”]/.test(written))
      warn(`${place} has the quote ${written[0]}, which is part of the value. Only " encloses one.`);
    yield { flag: word.startsWith('-') ? word : `--${word}`, value, place };
  }
}
