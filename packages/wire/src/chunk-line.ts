import { Malformed } from './malformed.js';

const MAX_LINE_BYTES = 16 * 1024;

enum At {
  DataEnd,
  DataEndLf,
  Start,
  Digits,
  Blanks,
  Extension,
  Lf,
}

function hexValue(byte: number): number {
  if (byte >= 48 && byte <= 57) return byte - 48;
  const lower = byte | 32;
  return lower >= 97 && lower <= 102 ? lower - 87 : -1;
}

/** Reads what lies between two chunks' data: the end of one, and the size line of the next (RFC 9112 §7.1). */
export class ChunkLineReader {
  size = 0;
  done = false;
  /** False if the line needed tolerance. */
  strict = true;
  #state = At.Start;
  #length = 0;

  reset(afterData: boolean): void {
    this.size = 0;
    this.done = false;
    this.strict = true;
    this.#state = afterData ? At.DataEnd : At.Start;
    this.#length = 0;
  }

  /** Returns the offset of the first byte that it did not take. */
  read(chunk: Buffer, from: number): number {
    let at = from;
    while (at < chunk.length && !this.done) {
      if (++this.#length > MAX_LINE_BYTES) {
        throw new Malformed('HPE_CHUNK_EXTENSIONS_OVERFLOW', 'sent a chunk size line of more than 16 KiB');
      }
      this.#state = this.#step(chunk[at++] as number);
    }
    return at;
  }

  #step(byte: number): At {
    const state = this.#state;
    if (state <= At.DataEndLf) {
      if (byte === 13 && state === At.DataEnd) return At.DataEndLf;
      if (byte !== 10)
        throw new Malformed('HPE_INVALID_CHUNK_SIZE', 'sent a chunk that is longer than its size');
      if (state === At.DataEnd) this.strict = false;
      return At.Start;
    }
    const digit = state <= At.Digits ? hexValue(byte) : -1;
    if (digit >= 0) {
      this.size = this.size * 16 + digit;
      if (this.size <= Number.MAX_SAFE_INTEGER) return At.Digits;
    } else if (state !== At.Start) {
      if (byte === 10) {
        if (state !== At.Lf) this.strict = false;
        this.done = true;
        return state;
      }
      if (byte === 13) {
        if (state === At.Lf) this.strict = false;
        return At.Lf;
      }
      if (state !== At.Lf) {
        if (byte === 59 || state === At.Extension) return At.Extension;
        if (byte === 32 || byte === 9) {
          this.strict = false;
          return At.Blanks;
        }
      }
    }
    throw new Malformed('HPE_INVALID_CHUNK_SIZE', 'sent a chunk size that is no hexadecimal length');
  }
}
