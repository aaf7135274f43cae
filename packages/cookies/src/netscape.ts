import { decodeTextFile } from '@hawser/core/kit';
import { type Cookie, dateAt, domainOf, faultOf } from './cookie.js';
import { loadRules } from './rules.js';

const HTTP_ONLY = '#HttpOnly_';
// Python reads no file that lacks this line.
const HEADING = '# Netscape HTTP Cookie File\n# Whoever can read this file can use these log-ins.\n\n';
const FLAG = /^(?:true|false)$/i;

/** One character for each byte, since a value need not be in any encoding. Only UTF-16 is converted. */
function linesOf(contents: Uint8Array): string[] {
  const utf16 = contents.subarray(0, 2).some((byte) => byte === 0 || byte >= 0xfe);
  const text = (utf16 ? Buffer.from(decodeTextFile(contents)) : Buffer.from(contents)).toString('latin1');
  // Any number of CRs before an LF end one line. The pattern `\r*\n` would say so in quadratic time.
  const lines = text.replace(/\r+\n?/g, (run) => (run.endsWith('\n') ? '\n' : run)).split(/[\r\n]/);
  // Files that were joined have a byte-order mark in the middle too.
  return lines.map((line) => line.replace(/^\xef\xbb\xbf/, ''));
}

/** A line that is no comment. `read` is its cookie, or what is wrong with it in words that follow "has". */
export interface Line {
  /** From 1. */
  number: number;
  text: string;
  read: Cookie | string;
}

/** As in curl, a file may also hold Set-Cookie lines, alone or in whole response heads. */
export async function parseFile(contents: Uint8Array): Promise<Line[]> {
  const lines: Line[] = [];
  let inHead = false;
  for (const [index, text] of linesOf(contents).entries()) {
    inHead = text !== '' && (inHead || /^HTTP\/[\d.]+ \d{3}/.test(text));
    const field = /^[ \t]*set-cookie:(.*)/is.exec(text)?.[1];
    if (field === undefined && inHead && /^(?:HTTP\/|[\w-]+:)/.test(text)) continue;
    const read = field === undefined ? parseLine(text) : (await loadRules()).acceptStored(field);
    if (read !== undefined) lines.push({ number: index + 1, text, read });
  }
  return lines;
}

/** A cookie; or what is wrong with the line, in words that follow "has"; or nothing, for a comment. */
function parseLine(line: string): Cookie | string | undefined {
  const text = line.replace(/^[ \t]+/, '');
  const httpOnly = text.startsWith(HTTP_ONLY);
  if (text === '' || (text.startsWith('#') && !httpOnly)) return undefined;
  const fields = text
    .slice(httpOnly ? HTTP_ONLY.length : 0)
    .split('\t')
    .map(withoutSpaces);
  // As in curl: the oldest files have no path, and an editor may drop the tab before an empty value.
  if (FLAG.test(fields[2] ?? '')) fields.splice(2, 0, '/');
  while (fields.length > 7 && fields.at(-1) === '') fields.pop();
  if (fields.length !== 6 && fields.length !== 7) {
    return `${fields.length} ${fields.length === 1 ? 'field' : 'fields'} where 7 belong, with tabs between them`;
  }
  const [host = '', subdomains = '', path = '', secure = '', expiry = '', name = '', value = ''] = fields;
  // wget adds the port, which is no part of a cookie.
  const domain = domainOf(Buffer.from(host.replace(/^([^:]*|\[.*\]):\d+$/, '$1'), 'latin1').toString());
  if (domain === undefined) return 'no valid host in its first field';
  if (!FLAG.test(subdomains) || !FLAG.test(secure))
    return 'a second or fourth field that is not TRUE or FALSE';
  if (!/^(?:-?\d+(?:\.\d+)?)?$/.test(expiry)) return 'an expiry that is not a number of seconds';
  const cookie = {
    name,
    value,
    domain,
    hostOnly: subdomains.toUpperCase() === 'FALSE',
    path: path || '/',
    secure: secure.toUpperCase() === 'TRUE',
    httpOnly,
    // For a session cookie curl writes 0, Python nothing, and some browsers' exporters -1.
    expires: Number(expiry) > 0 ? dateAt(Number(expiry) * 1000) : undefined,
  };
  return faultOf(cookie) ?? cookie;
}

// Not trim(), which would take the byte A0 too.
function withoutSpaces(field: string): string {
  let end = field.length;
  while (field[end - 1] === ' ') end--;
  return field.slice(0, end).replace(/^ +/, '');
}

function formatLine({ name, value, domain, hostOnly, path, secure, httpOnly, expires }: Cookie): string {
  const flag = (set: boolean): string => (set ? 'TRUE' : 'FALSE');
  const host = `${httpOnly ? HTTP_ONLY : ''}${hostOnly ? '' : '.'}${domain}`;
  const expiry = expires === undefined ? 0 : Math.ceil(expires.getTime() / 1000);
  return [host, flag(!hostOnly), path, flag(secure), expiry, name, value].join('\t');
}

export function formatFile(cookies: readonly Cookie[], otherLines: readonly string[]): Buffer {
  const lines = [...cookies.map(formatLine), ...otherLines];
  return Buffer.from(HEADING + lines.map((line) => `${line}\n`).join(''), 'latin1');
}
