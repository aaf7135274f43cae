import { EMPTY } from '../chunk.js';

/** What a decoder reads from: chunks that are never empty, with a way to look ahead and to give back. */
export class Input {
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #returned: Buffer[] = [];

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks;
  }

  /** At most `limit` bytes, or `undefined` at the end. */
  async next(limit = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
    const chunk: Buffer | undefined = this.#returned.pop() ?? (await this.#chunks.next()).value;
    if (chunk === undefined || chunk.length <= limit) return chunk;
    this.unread(chunk.subarray(limit));
    return chunk.subarray(0, limit);
  }

  unread(bytes: Buffer): void {
    if (bytes.length > 0) this.#returned.push(bytes);
  }

  /** A field of a few bytes; shorter only at the end. */
  async take(size: number): Promise<Buffer> {
    let bytes = EMPTY;
    while (bytes.length < size) {
      const chunk = await this.next(size - bytes.length);
      if (chunk === undefined) break;
      bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk]);
    }
    return bytes;
  }

  async peek(size: number): Promise<Buffer> {
    const bytes = await this.take(size);
    this.unread(bytes);
    return bytes;
  }

  async atEnd(): Promise<boolean> {
    const chunk = await this.next();
    if (chunk !== undefined) this.unread(chunk);
    return chunk === undefined;
  }

  /** Returns how many bytes there were to skip. */
  async skip(size: number): Promise<number> {
    let skipped = 0;
    while (skipped < size) {
      const chunk = await this.next(size - skipped);
      if (chunk === undefined) break;
      skipped += chunk.length;
    }
    return skipped;
  }
}
