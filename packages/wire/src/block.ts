import { Malformed } from './malformed.js';

const MAX_BLOCK_BYTES = 256 * 1024;

/** Collects lines up to and including an empty one: a head, or trailers. Each byte is looked at once. */
export class BlockReader {
  /** What has been collected, as Latin-1. */
  text = '';
  done = false;
  // 0 at the start of a line, 1 after nothing but CRs, 2 once the line has content.
  #line = 0;

  /** Returns the offset of the first byte that it did not take. */
  read(chunk: Buffer, from: number): number {
    const limit = Math.min(chunk.length, from + MAX_BLOCK_BYTES - this.text.length);
    let line = this.#line;
    let at = from;
    while (at < limit) {
      const byte = chunk[at++];
      if (byte !== 10) line = byte === 13 && line < 2 ? 1 : 2;
      else if (line === 2) line = 0;
      else {
        this.done = true;
        break;
      }
    }
    this.#line = line;
    this.text += chunk.toString('latin1', from, at);
    return at;
  }

  /** Throws if the block cannot end within the limit. */
  checkSize(): void {
    if (!this.done && this.text.length >= MAX_BLOCK_BYTES) {
      throw new Malformed('HPE_HEADER_OVERFLOW', 'sent more than 256 KiB of headers');
    }
  }

  take(): string {
    const { text } = this;
    this.text = '';
    this.done = false;
    this.#line = 0;
    return text;
  }
}
