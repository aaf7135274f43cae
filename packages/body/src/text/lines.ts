import { BodyTooLargeError, withPartial } from '../errors.js';
import { byteOrderMark, declaredCharset, decoderFor } from './charset.js';
import { charsetInDocument, DECLARATION_WINDOW, mayDeclareCharset } from './in-document.js';

const LF = 0x0a;
// A Buffer costs about 100 bytes of heap, so a limit on bytes alone would not bound a body of empty lines.
const MAX_LINES = 4_000_000;

export function toLineEnd(chunk: Buffer): number {
  return chunk.indexOf(LF) + 1 || -1;
}

export function splitLines(bytes: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0; start < bytes.length; ) {
    if (lines.length === MAX_LINES) {
      const message = `The body has more than ${MAX_LINES} lines. Read them one by one, with readline() or lines().`;
      throw withPartial(new BodyTooLargeError(message, { limit: MAX_LINES }), bytes);
    }
    const end = bytes.indexOf(LF, start) + 1 || bytes.length;
    lines.push(bytes.subarray(start, end));
    start = end;
  }
  return lines;
}

/** Finds line ends among the bytes, before decoding, so that other reads can take over after any line. */
export class LineDecoder {
  #charset: string;
  #decode: ((bytes: Buffer) => string) | undefined;
  /** How many bytes were looked at one by one, the first three of them, and the last two. */
  #seen = 0;
  readonly #start = Buffer.alloc(3);
  #pair = 0;

  /** The lines so far, for as long as a declaration of the charset may still come. */
  #head: Buffer | undefined;
  readonly #contentType: string | undefined;

  constructor(contentType: string | undefined, chosen: string | undefined) {
    const charset = chosen ?? declaredCharset(contentType);
    this.#charset = charset ?? 'utf-8';
    this.#contentType = contentType;
    if (charset === undefined && mayDeclareCharset(contentType)) this.#head = Buffer.alloc(0);
  }

  /** The index after the line's LF, or -1. Each byte must be shown once. */
  findEnd(chunk: Buffer): number {
    let index = 0;
    // The start may be a byte-order mark, and in UTF-16 the byte 0x0A is also half of other characters.
    while (index < chunk.length && (this.#seen < 3 || this.#charset.startsWith('utf-16'))) {
      if (this.#endsLine(chunk[index++] as number)) return index;
    }
    return chunk.indexOf(LF, index) + 1 || -1;
  }

  /** Gives `undefined` at the end of the body. */
  decode(line: Buffer): string | undefined {
    let bytes = line;
    if (this.#decode === undefined) {
      this.#decode = decoderFor(this.#charset);
      bytes = line.subarray(byteOrderMark(line)?.length);
      if (bytes.length < line.length) this.#head = undefined;
    }
    if (this.#head !== undefined) this.#findDeclaration(this.#head, line);
    if (bytes.length === 0) return undefined;
    const text = this.#decode(bytes);
    if (!text.endsWith('\n')) return text;
    return text.slice(0, text.endsWith('\r\n') ? -2 : -1);
  }

  #findDeclaration(before: Buffer, line: Buffer): void {
    const head = Buffer.concat([before, line], Math.min(before.length + line.length, DECLARATION_WINDOW));
    // A declaration is on the first line, or ends with a tag.
    const mayEndHere = line.includes('>') || before.length === 0;
    const charset = mayEndHere ? charsetInDocument(head, this.#contentType) : undefined;
    if (charset !== undefined) this.#decode = decoderFor(charset);
    this.#head = charset === undefined && head.length < DECLARATION_WINDOW ? head : undefined;
  }

  #endsLine(byte: number): boolean {
    if (this.#seen++ < 3) {
      this.#start[this.#seen - 1] = byte;
      this.#charset = byteOrderMark(this.#start)?.charset ?? this.#charset;
    }
    this.#pair = ((this.#pair << 8) | byte) & 0xffff;
    if (this.#charset === 'utf-16le') return this.#seen % 2 === 0 && this.#pair === LF << 8;
    if (this.#charset === 'utf-16be') return this.#seen % 2 === 0 && this.#pair === LF;
    return byte === LF;
  }
}
