// Controls, line separators, and the marks that reorder text on a screen.
const UNSAFE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Makes text from a user or a peer safe for one line of a message, a log or a terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100
      ? `\\x${code.toString(16).padStart(2, '0')}`
      : `\\u${code.toString(16).padStart(4, '0')}`;
  });
}

/** The text of any bytes, from which `bytesOfText` can restore them. */
export function textOfBytes(bytes: Buffer): string {
  if (process.getBuiltinModule('node:buffer').isUtf8(bytes)) return bytes.toString();
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 0x80 ? byte : 0xdc00 + byte)).join('');
}

/** UTF-8, with the bytes that `textOfBytes` has escaped put back. */
export function bytesOfText(text: string): Buffer {
  const parts = text.split(/([\udc80-\udcff])/u);
  return Buffer.concat(parts.map((part, at) => Buffer.from(part, at % 2 === 0 ? 'utf8' : 'latin1')));
}

// Windows PowerShell's `>>` appends UTF-16LE to a file in any encoding, and other shells append UTF-8.
// These find where such a part begins, in text that has one character for each byte.
const WIDE = String.raw`(?:\xff\xfe)?(?:[\t\n\r -~]\0){2}`;
const UTF16_PART = new RegExp(WIDE);
// Whole lines, with a word in ASCII and no control bytes, up to the end or to more UTF-16.
const UTF8_PART = new RegExp(
  String.raw`(?<=\n\0)(?=[^\0]*?[ -~]{3})[^\0-\x08\x0e-\x1f]+\n(?=\x1a?$|${WIDE})`,
);

// A file that was joined from several has their marks, and text from a web page has zero-width spaces.
const INVISIBLE = /^[\ufeff\u200b\u2060]+/gm;

function decodeParts(bytes: Uint8Array, startsWide: boolean): string {
  const raw = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  const [utf8, utf16] = [new TextDecoder(), new TextDecoder('utf-16le')];
  let text = '';
  for (let start = 0, wide = startsWide; start < raw.length; wide = !wide) {
    const length = raw.slice(start).search(wide ? UTF8_PART : UTF16_PART);
    const end = length < 0 ? raw.length : start + length;
    text += (wide ? utf16 : utf8).decode(bytes.subarray(start, end));
    start = end;
  }
  return text;
}

/** UTF-16 shows by its mark, or by the zero half of a first character that is ASCII (XML 1.0 appendix F). */
export function utf16Of([first, second]: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : undefined;
}

function decode(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  if (utf16 !== undefined)
    return utf16 === 'utf-16le' ? decodeParts(bytes, true) : new TextDecoder(utf16).decode(bytes);
  return bytes.includes(0) ? decodeParts(bytes, false) : new TextDecoder().decode(bytes);
}

/**
 * Decodes a text file as editors save one and shells add to one: UTF-8, UTF-16 or parts in each, with or
 * without byte-order marks, and with any line ending, which becomes LF. Bytes that are not UTF-8 become U+FFFD.
 */
export function decodeTextFile(bytes: Uint8Array): string {
  return tidied(decode(bytes));
}

function tidied(decoded: string): string {
  const text = decoded.replace(/\r\n?/g, '\n').replace(INVISIBLE, '');
  // Windows's `copy a+b` ends its result with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

/** As `decodeTextFile`, for a file with credentials: `bytesOfText` can restore a line that is not UTF-8. */
export function decodeTextFileKeepingBytes(bytes: Uint8Array): string {
  const text = decodeTextFile(bytes);
  if (!text.includes('\ufffd') || bytes.includes(0)) return text;
  const lines = Buffer.from(bytes)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/gm, '')
    .split(/\r\n?|\n/);
  return tidied(lines.map((line) => textOfBytes(Buffer.from(line, 'latin1'))).join('\n'));
}
