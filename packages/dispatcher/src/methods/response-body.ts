import { Readable } from 'node:stream';
import { aborted } from '../errors.js';
import type { DispatchController } from '../handler.js';

// As in undici: past this much, a new connection is cheaper than the rest of a body that nobody wants.
const DUMP_LIMIT = 128 * 1024;

const UTF8 = new TextDecoder();

/** The body that `dispatcher.request` gives: a Node stream, with the reading methods of a fetch `Response`. */
export class ResponseBody extends Readable {
  readonly #controller: DispatchController;
  readonly #type: string;
  #claimed = false;
  #web: ReadableStream<Uint8Array> | undefined;

  constructor(controller: DispatchController, type: string, highWaterMark = 64 * 1024) {
    super({ highWaterMark });
    this.#controller = controller;
    this.#type = type;
    // It may fail before the caller has it. Whoever reads it later learns of that.
    this.on('error', () => {});
  }

  override _read(): void {
    this.#controller.resume();
  }

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    const reason = error ?? (this.readableEnded ? null : aborted());
    if (reason !== null) this.#controller.abort(reason);
    done(reason);
  }

  /** Whether any of it has been read. */
  get bodyUsed(): boolean {
    return this.#claimed || this.readableDidRead || this.readableEnded;
  }

  /** As a web stream. */
  get body(): ReadableStream<Uint8Array> {
    this.#web ??= ReadableStream.from<Uint8Array>(this);
    return this.#web;
  }

  /** As UTF-8. Like the other methods, it rejects with a `TypeError` if the body has been read. */
  async text(): Promise<string> {
    const chunks = await this.#readAll();
    return UTF8.decode(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
  }

  /** Parsed as JSON. */
  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  /** All of it, in a buffer of its own. */
  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const chunks = await this.#readAll();
    const bytes = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
    let at = 0;
    for (const chunk of chunks) at += chunk.copy(bytes, at);
    return bytes;
  }

  /** All of it. */
  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  }

  /** All of it, with the response's Content-Type. */
  async blob(): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.#type });
  }

  /** Parsed as a form, by its Content-Type. */
  async formData(): Promise<FormData> {
    return new Response(await this.bytes(), { headers: { 'content-type': this.#type } }).formData();
  }

  /** Discards it, so that its connection can be kept. After `limit` bytes (128 KiB) it closes the connection. */
  async dump({ limit = DUMP_LIMIT, signal }: { limit?: number; signal?: AbortSignal } = {}): Promise<void> {
    signal?.throwIfAborted();
    const abort = (): void => void this.destroy(signal?.reason);
    signal?.addEventListener('abort', abort);
    let left = limit;
    try {
      for await (const chunk of this) {
        left -= chunk.length;
        if (left < 0) break;
      }
    } catch {
      signal?.throwIfAborted();
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  /** By events, because an async iterator costs more than the rest of a small body. */
  #readAll(): Promise<Buffer[]> {
    return new Promise((resolve, reject) => {
      if (this.bodyUsed || this.#web?.locked) throw new TypeError('The body has been read already.');
      this.#claimed = true;
      if (this.destroyed) throw this.errored ?? aborted();
      const chunks: Buffer[] = [];
      this.on('error', reject).on('end', () => resolve(chunks));
      this.on('readable', () => {
        for (let chunk = this.read(); chunk !== null; chunk = this.read())
          chunks.push(
            typeof chunk === 'string' ? Buffer.from(chunk, this.readableEncoding ?? undefined) : chunk,
          );
      });
    });
  }
}
