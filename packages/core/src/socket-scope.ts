import type { Socket } from 'node:net';
import { dialExplained } from './dial-within.js';
import type { Limits } from './limits.js';
import { Scope } from './scope.js';
import type { Dial, Target } from './seams.js';

/** A `Scope` for one request, from its start to the end of its body. Its sockets are closed when it ends. */
export class SocketScope extends Scope {
  /** Those that it owns. To hand one on, delete it. */
  readonly sockets: Set<Socket> = new Set();
  #streaming = false;

  constructor(parent: Limits) {
    super(parent);
    this.onEnd(() => {
      for (const socket of this.sockets) socket.destroy();
    });
  }

  own(socket: Socket): Socket {
    this.sockets.add(socket);
    return this.ended ? socket.destroy() : socket;
  }

  /** Opens a connection that it owns. */
  async dial(dial: Dial, target: Target): Promise<Socket> {
    return this.own(await dialExplained(dial, target, this.limits));
  }

  /** Ends when `work` settles, unless that has made a body with `stream`. */
  async endAfter<T>(work: Promise<T>): Promise<T> {
    try {
      const result = await work;
      if (!this.#streaming) this.end();
      return result;
    } catch (error) {
      this.end(error);
      throw error;
    }
  }

  /** Makes a body with which the scope ends. It keeps the process alive only while somebody waits for it. */
  stream<Chunk>(chunks: AsyncIterator<Chunk, void>): AsyncIterable<Chunk> {
    this.#streaming = true;
    this.#hold('unref');
    const next = async (): Promise<IteratorResult<Chunk, void>> => {
      this.#hold('ref');
      try {
        if (this.ended) throw this.reason;
        const step = await this.wait(chunks.next());
        if (step.done) this.end();
        return step;
      } catch (error) {
        this.end(error);
        throw error;
      } finally {
        this.#hold('unref');
      }
    };
    // A generator's own return() would wait behind a next() that is stuck.
    const cancel = async (): Promise<IteratorReturnResult<undefined>> => {
      this.end();
      return { done: true, value: undefined };
    };
    return { [Symbol.asyncIterator]: () => ({ next, return: cancel }) };
  }

  #hold(how: 'ref' | 'unref'): void {
    // On a closed socket, Node defers ref() and unref() by adding a `connect` listener, and these would pile up.
    for (const socket of this.sockets) if (!socket.destroyed) socket[how]?.();
  }
}

/** The next bytes, or null at the end. Between calls the socket is paused, which holds the peer back. */
export function receive(socket: Socket): Promise<Buffer | null> {
  return new Promise((resolve, reject) => {
    const look = (): void => {
      const chunk: Buffer | null = socket.destroyed ? null : socket.read();
      if (chunk === null && !socket.readableEnded && !socket.destroyed) return;
      socket.off('readable', look).off('end', look).off('close', look);
      if (chunk !== null || socket.readableEnded) resolve(chunk);
      else reject(socket.errored ?? Object.assign(new Error('it was closed'), { code: 'ECONNRESET' }));
    };
    socket.on('readable', look).on('end', look).on('close', look);
    look();
  });
}

/** A socket's bytes. Unlike its own iterator, this leaves it open at the end, and reads nothing ahead. */
export async function* chunksFrom(socket: Socket): AsyncGenerator<Buffer, void> {
  for (let chunk = await receive(socket); chunk !== null; chunk = await receive(socket)) yield chunk;
}
