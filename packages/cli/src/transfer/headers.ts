import { bytesOfText, decodeTextFileKeepingBytes } from '@hawser/core/kit';
import { Request } from '@hawser/opener';
import { checkingFlag, EXIT, usageError } from '../failure.js';
import { readInput } from '../input.js';

/** A `null` value keeps a default header from being sent. */
export type Header = [name: string, value: string | null];

/** Header values are bytes, held as Latin-1. What the user typed goes as UTF-8. */
export const asBytes = (text: string): string => bytesOfText(text).toString('latin1');
export const asText = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();

export function checkedHeader(flag: string, header: Header): Header {
  checkingFlag(flag, EXIT.usage, () => new Request('http://localhost/', { headers: [header] }));
  return header;
}

/** Undefined for a line that is no header, which curl passes over. */
function parseLine(line: string): Header | undefined {
  const [, name, value] = /^([^:]+):[ \t]*(.*[^ \t])?/s.exec(line.replace(/\r$/, '')) ?? [];
  if (name === undefined) {
    const empty = /^([^:;]+);\s*$/.exec(line)?.[1];
    return empty === undefined ? undefined : checkedHeader('-H', [empty, '']);
  }
  if (/[\x80-\xff]/.test(name)) {
    const cure = /[‘’“”]/.test(asText(name)) ? 'Use plain quotes, not curly ones.' : 'Use ASCII only.';
    throw usageError(`-H: "${asText(name).slice(0, 100)}" is not a header name. ${cure}`);
  }
  if (!value && /^host$/i.test(name)) throw usageError('-H cannot remove Host, which HTTP/1.1 requires.');
  return checkedHeader('-H', [name, value || null]);
}

/** As bytes. A file in a legacy code page is sent as it is, and only UTF-16 is converted. */
function linesOf(contents: Buffer): string[] {
  return asBytes(decodeTextFileKeepingBytes(contents)).split('\n');
}

const isHost = ([name]: Header): boolean => /^host$/i.test(name);

/** The -H flags, with each `@file` read. */
export async function readHeaders(
  values: readonly string[],
  warn: (message: string) => void,
): Promise<Header[]> {
  const headers: Header[] = [];
  for (const value of values) {
    const lines = value.startsWith('@') ? linesOf(await readInput('-H', value.slice(1))) : [asBytes(value)];
    for (const line of lines.filter((each) => each.trim() !== '')) {
      const header = parseLine(line);
      if (header === undefined) warn('A header with no colon is not sent. Write "Name: value".');
      else if (isHost(header) && headers.some(isHost)) warn('Only the first Host header is sent.');
      else headers.push(header);
    }
  }
  return headers;
}

/** A `Name: value` line for each pair in a flat list of names and values. */
export const fieldLines = (headers: readonly string[]): string[] =>
  headers.flatMap((name, at) => (at % 2 === 0 ? [`${name}: ${headers[at + 1]}`] : []));
