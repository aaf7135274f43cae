import { excerpt } from './malformed.js';
import { isToken } from './token.js';

// RFC 9110 §5.5. A head is written as Latin-1, so a wider character must not get through:
// U+010A would arrive as a line feed.
const NOT_IN_VALUE = /[^\t\x20-\x7e\x80-\xff]/;
const TARGET = /^[\x21-\x7e\x80-\xff]+$/;

/** Throws a `TypeError` unless this is a method that can be sent. */
export function checkMethod(method: string): void {
  if (typeof method !== 'string' || !isToken(method)) {
    throw new TypeError(`${excerpt(String(method))} is not an HTTP method. Give one word, such as GET.`);
  }
}

/** Throws a `TypeError` unless this field can be sent. The message leaves out the value, which may be secret. */
export function checkHeader(name: string, value: string): void {
  if (typeof name !== 'string' || !isToken(name)) {
    const shown = excerpt(String(name).replace(/:.*/s, ':…'));
    throw new TypeError(
      `${shown} is not a header name. Use letters, digits and hyphens, with no space or colon.`,
    );
  }
  if (typeof value !== 'string') throw new TypeError(`The value of the ${name} header must be a string.`);
  if (NOT_IN_VALUE.test(value)) {
    const at = value.search(NOT_IN_VALUE);
    const what =
      value.charCodeAt(at) > 0xff ? 'a character beyond Latin-1' : 'a line break or other control character';
    throw new TypeError(`The ${name} header has ${what} at position ${at}. Remove or percent-encode it.`);
  }
}

/** The head of a request, to be written as Latin-1. `headers` is name, value, name, value… */
export function requestHead(
  method: string,
  target: string,
  headers: readonly string[],
  version: '1.0' | '1.1' = '1.1',
): string {
  checkMethod(method);
  if (typeof target !== 'string' || !TARGET.test(target)) {
    throw new TypeError(
      'The request target is empty, or has a space or a control character. Percent-encode it.',
    );
  }
  if (version !== '1.1' && version !== '1.0') throw new TypeError('The HTTP version must be "1.0" or "1.1".');
  let head = `${method} ${target} HTTP/${version}\r\n`;
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    const value = headers[at + 1] as string;
    checkHeader(name, value);
    head += `${name}: ${value}\r\n`;
  }
  return `${head}\r\n`;
}
