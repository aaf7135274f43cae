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

/**
 * Decodes a text file as editors save one: UTF-8 or UTF-16, with or without a byte-order mark, and with
 * any line ending, which becomes LF. Bytes that are not UTF-8 become U+FFFD.
 */
export function decodeTextFile(bytes: Uint8Array): string {
  const [first, second] = bytes;
  let encoding = 'utf-8';
  // With no mark, UTF-16 shows by the zero half of its first character, which is ASCII in these files.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = 'utf-16le';
  else if ((first === 0xfe && second === 0xff) || (first === 0 && second)) encoding = 'utf-16be';
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
}
