import { isUtf8 } from 'node:buffer';
import { utf16Of } from '@hawser/core/kit';

/** In characters. What a line has beyond it is dropped. */
export const MAX_LINE = 4096;

// Unicode's own line ends count too, or a comment would take in the lines after it.
const LINE_END = /\r\n?|[\n\x85\u2028\u2029]/;
// A file that was joined from several has their marks, and DOS ends one with Ctrl-Z.
// biome-ignore lint/suspicious/noControlCharactersInRegex: Ctrl-Z is what is looked for.
const INVISIBLE = /^[\ufeff\u200b\u2060]+|\x1a$/g;
// Where Windows-1252 differs from Latin-1, which some versions of Node decode in its place.
const FROM_0X80 = '€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ';
/** A longer run of bytes without ASCII is decoded without waiting for its end. */
const MAX_RUN = 4 * MAX_LINE;

export interface Line {
  /** From 1. */
  number: number;
  text: string;
  cut: boolean;
}

type Decoder = (bytes: Buffer, isLast: boolean) => string;

function decodeRun(run: string): string {
  const bytes = Buffer.from(run, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  return run.replace(/[\x80-\x9f]/g, (byte) => FROM_0X80.charAt(byte.charCodeAt(0) - 0x80));
}

/** UTF-8, and Windows-1252 where it is not. A stream cannot be read twice, so each run of high bytes decides. */
function narrowDecoder(): Decoder {
  let held = '';
  return (bytes, isLast) => {
    const raw = held + bytes.toString('latin1');
    let end = raw.length;
    while (!isLast && raw.charCodeAt(end - 1) >= 0x80) end--;
    if (raw.length - end > MAX_RUN) end = raw.length;
    held = raw.slice(end);
    return raw.slice(0, end).replace(/[\x80-\xff]+/g, decodeRun);
  };
}

function decoderFor(head: Buffer): Decoder {
  const utf16 = utf16Of(head);
  if (utf16 === undefined) return narrowDecoder();
  const decoder = new TextDecoder(utf16);
  return (bytes, isLast) => decoder.decode(bytes, { stream: !isLast });
}

/** The text of UTF-8, UTF-16 or Windows-1252 bytes, a chunk at a time. */
export async function* textOf(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<string> {
  let decode: Decoder | undefined;
  let head = Buffer.alloc(0);
  for await (const given of chunks) {
    head = Buffer.concat([head, typeof given === 'string' ? Buffer.from(given) : given]);
    if (decode === undefined && head.length < 2) continue;
    decode ??= decoderFor(head);
    yield decode(head, false);
    head = Buffer.alloc(0);
  }
  yield (decode ?? narrowDecoder())(head, true);
}

/** The lines of text with any line ending. It holds one chunk at a time. */
export async function* splitLines(texts: AsyncIterable<string>, most = MAX_LINE): AsyncGenerator<Line> {
  let number = 0;
  let pending = '';
  let afterCr = false;
  const lineOf = (text: string): Line => ({
    number: ++number,
    text: text.slice(0, most).replace(INVISIBLE, ''),
    cut: text.length > most,
  });
  for await (const text of texts) {
    if (text === '') continue;
    const parts = (pending + (afterCr ? text.replace(/^\n/, '') : text)).split(LINE_END);
    afterCr = text.endsWith('\r');
    pending = (parts.pop() as string).slice(0, most + 1);
    for (const part of parts) yield lineOf(part);
  }
  if (pending !== '') yield lineOf(pending);
}

/** The lines of a list's bytes. */
export function linesOf(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<Line> {
  return splitLines(textOf(chunks));
}
