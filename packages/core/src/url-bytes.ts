import { invalidUrl } from './errors.js';
import { canonicalTarget } from './host.js';
import type { Target } from './seams.js';
import { bytesOfText, textOfBytes } from './text.js';
import { checkUserinfo } from './userinfo.js';
import { readUrl, zoneOf } from './zone.js';

/** The bytes that part of a URL stands for, which need not be UTF-8. A stray % stays as it is. */
export function percentDecode(text: string | Uint8Array): Buffer {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const digits = bytes[at] === 0x25 ? bytes.toString('latin1', at + 1, at + 3) : '';
    if (digits !== '' && /^[0-9a-f]{2}$/i.test(digits)) {
      bytes[length++] = Number.parseInt(digits, 16);
      at += 2;
    } else bytes[length++] = bytes[at] as number;
  }
  return bytes.subarray(0, length);
}

function percentEncode(text: string): string {
  return bytesOfText(text).toString('hex').toUpperCase().replace(/../g, '%$&');
}

/** Refuses text that would end its line, so that what follows would be taken as a command. */
export function checkOneLine(text: string, what: string): string {
  if (/[\0\r\n]/.test(text)) throw invalidUrl(`${what} has a line break or a NUL in it. Remove it.`);
  return text;
}

/** The host and port of a URL of any scheme. Throws `invalidUrl` if it has no host. */
export function targetOfUrl(url: URL, defaultPort: number): Target {
  if (url.hostname === '') throw invalidUrl(`A ${url.protocol} URL needs a host, after two slashes.`);
  // Under a scheme that browsers do not know, the URL parser percent-encodes a name that is not ASCII.
  const name = percentDecode(url.hostname).toString();
  const zone = zoneOf(url);
  const host = zone === undefined ? name : name.replace(']', `%${zone}]`);
  return canonicalTarget({ host, port: url.port === '' ? defaultPort : Number(url.port) });
}

/** Parses a caller's URL. Unlike `new URL`, it drops no line break in silence, and its error quotes no secret. */
export function urlOf(input: string | URL): URL {
  const text = checkOneLine(String(input).trim(), 'The URL');
  if (typeof input === 'string') checkUserinfo(text);
  const url = readUrl(text);
  if (url !== null) return url;
  throw invalidUrl('That is not a URL. Give a whole one, with its scheme and host.');
}

/**
 * The text of a URL's user name or password. If its bytes are not UTF-8, each above 7F becomes a lone
 * surrogate, U+DC80 to U+DCFF, as with Python's `surrogateescape`, so that `bytesOfText` can restore it.
 */
export function decodeUserinfo(encoded: string): string {
  return textOfBytes(percentDecode(encoded));
}

/** The reverse of `decodeUserinfo`. */
export function encodeUserinfo(text: string): string {
  return text.replace(/[^\w.~-]+/g, percentEncode);
}

/**
 * The path and query of an absolute URL as they are written, with no `..` resolved. Only what a request line cannot
 * carry is percent-encoded. It is undefined if the text is not plainly `scheme://host`, and then a path or a query.
 */
export function writtenTarget(url: string): string | undefined {
  const rest = /^[a-z][a-z0-9+.-]*:\/+[^/\\?#]+((?:[/?][^#]*)?)(?:#|$)/i.exec(url.trim())?.[1];
  return rest?.replace(/^(?!\/)/, '/').replace(/[^!-~]+/g, percentEncode);
}
