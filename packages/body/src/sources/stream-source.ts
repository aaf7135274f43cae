import type { Readable } from 'node:stream';
import type { ByteSource } from '@hawser/core';
import { toBuffer } from '../chunk.js';

// The stream is paused once this much waits to be pulled.
const AHEAD_BYTES = 128 * 1024;
const AHEAD_CHUNKS = 64;

/** Reads a Node stream through `data` events, because `read()` joins the buffered chunks by copying them. */
export class StreamSource implements ByteSource {
  complete = false;
  readonly #stream: Readable;
  #queue: Buffer[] = [];
  #queued = 0;
  #over = false;
  #failure: { error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(stream: Readable) {
    if (stream.readableEnded && stream.readableDidRead) {
      throw new TypeError('This stream has been read to its end already.');
    }
    this.#stream = stream;
    // The listener stays for good: destroying a stream can make it emit an error.
    stream.on('error', (error) => this.#end({ error }));
    if (stream.readableEnded) this.#end(undefined);
    else if (stream.destroyed) this.#closed();
    else {
      stream.on('end', () => this.#end(undefined));
      stream.on('close', () => this.#closed());
      // While anything listens for `readable`, a stream does not flow.
      if (stream.listenerCount?.('readable') > 0) stream.removeAllListeners('readable');
      stream.on('data', (chunk) => this.#receive(chunk));
      stream.resume();
    }
  }

  pull(wake: () => void): Uint8Array | null | undefined {
    const chunk = this.#queue.shift();
    if (chunk !== undefined) {
      this.#queued -= chunk.length;
      return chunk;
    }
    if (this.#failure !== undefined) throw this.#failure.error;
    if (this.#over) return null;
    this.#wake = wake;
    this.#stream.resume();
    return undefined;
  }

  cancel(): void {
    this.#queue = [];
    this.#over = true;
    if (!this.complete) this.#stream.destroy?.();
  }

  #receive(data: unknown): void {
    if (this.#over) return;
    try {
      const chunk = toBuffer(data, this.#stream.readableEncoding);
      this.#queue.push(chunk);
      this.#queued += chunk.length;
    } catch (error) {
      this.#end({ error });
    }
    this.#notify();
    if (this.#over || this.#queued >= AHEAD_BYTES || this.#queue.length >= AHEAD_CHUNKS) this.#stream.pause();
  }

  #closed(): void {
    if (this.#over) return;
    const premature = Object.assign(new Error('the stream closed before its end'), {
      code: 'ERR_STREAM_PREMATURE_CLOSE',
    });
    this.#end({ error: this.#stream.errored ?? premature });
  }

  #end(failure: { error: unknown } | undefined): void {
    if (this.#over) return;
    this.#over = true;
    this.#failure = failure;
    this.complete = failure === undefined;
    this.#notify();
  }

  #notify(): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.();
  }
}
