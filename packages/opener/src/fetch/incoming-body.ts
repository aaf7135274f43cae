import type { Response as Opened } from '../messages/response.js';

// Users of fetch drop bodies unread, and with no deadline nothing else would free the connection.
const unread = new FinalizationRegistry<Opened>((opened) => opened.close());

/** An opened body as a web stream, which fails as the body of a fetch does. */
export class IncomingBody {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #opened: Opened;
  readonly #signal: AbortSignal | undefined;
  #chunks: AsyncIterator<Buffer> | undefined;
  #cancelled = false;

  constructor(opened: Opened, signal: AbortSignal | undefined) {
    this.#opened = opened;
    this.#signal = signal;
    this.stream = new ReadableStream({
      type: 'bytes',
      pull: (controller) => this.#pull(controller),
      cancel: () => {
        this.#cancelled = true;
        return opened.close();
      },
    });
    if (opened.state !== 'arrived' || signal !== undefined) unread.register(this.stream, opened);
  }

  /** Reads all of it, which costs a fraction of doing so through the stream. The stream stays locked. */
  async takeAll(): Promise<Buffer> {
    this.stream.getReader();
    const chunks: Buffer[] = [];
    for (let chunk = await this.#next(); chunk !== undefined; chunk = await this.#next()) chunks.push(chunk);
    return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
  }

  async #next(): Promise<Buffer | undefined> {
    try {
      this.#signal?.throwIfAborted();
      this.#chunks ??= this.#opened[Symbol.asyncIterator]();
      return (await this.#chunks.next()).value;
    } catch (cause) {
      this.#opened.close();
      throw this.#signal?.aborted ? this.#signal.reason : new TypeError('terminated', { cause });
    }
  }

  async #pull(controller: ReadableByteStreamController): Promise<void> {
    const chunk = await this.#next();
    if (this.#cancelled) return;
    // A copy, because a byte stream takes the chunk's whole buffer away from whoever shares it.
    if (chunk !== undefined) return controller.enqueue(new Uint8Array(chunk));
    controller.close();
    controller.byobRequest?.respond(0);
  }
}
