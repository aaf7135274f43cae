import { Socket } from 'node:net';

/**
 * A socket with no network under it. Each piece is one read, which loopback cannot promise, and no address
 * that a mutation makes up is ever contacted. It ends after its last piece.
 */
export class ScriptedSocket extends Socket {
  #started = false;

  /** `script` gets the first write, or nothing if the peer speaks first. */
  constructor(
    private readonly script: (written: Buffer) => Buffer[],
    speaksFirst = false,
  ) {
    super({ allowHalfOpen: true });
    this.on('error', () => {});
    if (speaksFirst) this.#play(Buffer.alloc(0));
  }

  async #play(written: Buffer): Promise<void> {
    if (this.#started) return;
    this.#started = true;
    for (const piece of [...this.script(written), null]) {
      await new Promise(setImmediate);
      if (this.destroyed) return;
      this.push(piece);
    }
  }

  override _read(): void {}

  override _write(chunk: Buffer | string, encoding: BufferEncoding, done: () => void): void {
    this.#play(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
    done();
  }

  override _writev(
    [{ chunk, encoding }]: { chunk: Buffer; encoding: BufferEncoding }[],
    done: () => void,
  ): void {
    this._write(chunk, encoding, done);
  }

  override _final(done: () => void): void {
    done();
  }
}
