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
  stream<Chunk>(source: AsyncIterable<Chunk>): AsyncIterable<Chunk> {
    const chunks = source[Symbol.asyncIterator]();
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
