import { HeaderFields } from './headers.js';
import { Malformed } from './malformed.js';
import { isToken } from './token.js';

const MAX_FIELDS = 16_384;
const STRAY = /\0|\r(?!\n)/;

const isBlank = (code: number): boolean => code === 32 || code === 9;

/** Unlike `trim`, it leaves 0xA0, which here may be the last byte of a UTF-8 character. */
export function trimmed(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/**
 * Reads the field lines of a head or of trailers, from `from` up to the empty line.
 * `strict` is false if any of it needed tolerance.
 */
export function parseFields(block: string, from: number): { fields: HeaderFields; strict: boolean } {
  let text = block;
  let strict = true;
  if (STRAY.test(text)) {
    if (text.includes('\0')) throw new Malformed('HPE_INVALID_HEADER_TOKEN', 'sent a NUL byte in a header');
    // RFC 9112 §2.2: a bare CR is replaced with a space, and never ends a line.
    text = text.replace(/\r(?!\n)/g, ' ');
    strict = false;
  }
  const raw: string[] = [];
  let foldable = false;
  // Kept between lines, so that many lines with no colon cost one search and not one each.
  let colon = 0;
  for (let start = from, next = 0; start < text.length; start = next) {
    let end = text.indexOf('\n', start);
    next = end + 1;
    if (end > start && text.charCodeAt(end - 1) === 13) end--;
    else strict = false;
    if (end <= start) break;

    if (isBlank(text.charCodeAt(start))) {
      // RFC 9112 §5.2: a folded line continues the field before it. §2.2: with none before it, it is dropped.
      strict = false;
      const more = trimmed(text, start, end);
      if (foldable && more !== '') raw[raw.length - 1] += raw.at(-1) === '' ? more : ` ${more}`;
      continue;
    }
    if (colon >= 0 && colon <= start) colon = text.indexOf(':', start);
    foldable = colon > start && colon < end;
    if (!foldable) {
      strict = false;
      continue;
    }
    const name = trimmed(text, start, colon);
    // Another reader may see a framing field in a name that is no token, such as `Transfer-Encoding\v`.
    if (name.length !== colon - start || !isToken(name)) strict = false;
    if (raw.push(name, trimmed(text, colon + 1, end)) > 2 * MAX_FIELDS) {
      throw new Malformed('HPE_HEADER_OVERFLOW', `sent more than ${MAX_FIELDS} header fields`);
    }
  }
  return { fields: new HeaderFields(raw), strict };
}
