import { EMPTY } from './chunk.js';

const BLOCK = 64 * 1024;
// This many chunks are kept as they are, whatever their size, so that a small body is copied at most once.
const FREE_PARTS = 16;

/** Gathers chunks in memory proportional to their bytes, however small they are or large their parents. */
export class Collector {
  length = 0;
  /** The only chunk so far. Most bodies have no second, and so need no array. */
  #only: Buffer = EMPTY;
  #parts: Buffer[] | undefined;
  /** Small chunks are copied here; those from `#start` to `#end` are not yet in `#parts`. */
  #block: Buffer = EMPTY;
  #start = 0;
  #end = 0;

  add(chunk: Buffer): void {
    if (this.length === 0) this.#only = chunk;
    else {
      this.#parts ??= [this.#only];
      if (this.#parts.length < FREE_PARTS || isWorthKeeping(chunk)) {
        this.#seal();
        this.#parts.push(chunk);
      } else this.#copy(chunk);
    }
    this.length += chunk.length;
  }

  /** Returns all that was added, and starts afresh. */
  take(): Buffer {
    let bytes = this.#only;
    if (this.#parts !== undefined) {
      this.#seal();
      bytes = Buffer.concat(this.#parts, this.length);
      this.#parts = undefined;
    }
    this.#only = EMPTY;
    this.length = 0;
    return bytes;
  }

  #copy(chunk: Buffer): void {
    for (let copied = 0; copied < chunk.length; ) {
      if (this.#end === this.#block.length) {
        this.#seal();
        this.#block = Buffer.allocUnsafe(BLOCK);
        this.#start = 0;
        this.#end = 0;
      }
      const count = chunk.copy(this.#block, this.#end, copied);
      this.#end += count;
      copied += count;
    }
  }

  /** Moves what has been copied into `#parts`, so that the next part comes after it. */
  #seal(): void {
    if (this.#end > this.#start) this.#parts?.push(this.#block.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }
}

/** A chunk keeps its whole parent buffer alive, so it must be large, and fill half of that. */
function isWorthKeeping(chunk: Buffer): boolean {
  return chunk.length >= 4096 && chunk.length * 2 >= chunk.buffer.byteLength;
}
