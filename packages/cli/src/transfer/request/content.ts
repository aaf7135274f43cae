import { closeSync, createReadStream, openSync, statSync } from 'node:fs';
import { systemPath } from '@hawser/core/kit';
import { EXIT, Failure } from '../../failure.js';
import { unreadable } from '../../input.js';

const CHUNK = 256 * 1024;

/** A file that stays on disk until it is sent. One with no size is a pipe, and can be read only once. */
export interface FilePiece {
  flag: string;
  path: string;
  size: number | undefined;
  /** Where in the file its `size` bytes begin. */
  start?: number;
}

/** Checks now that the file can be read, so that nothing is sent if it cannot. */
export function filePiece(flag: string, path: string): FilePiece {
  if (path === '-') return { flag, path, size: undefined };
  try {
    const stats = statSync(systemPath(path));
    if (stats.isDirectory()) throw new Error('it is a folder');
    if (stats.isFile()) closeSync(openSync(path, 'r'));
    return { flag, path, size: stats.isFile() ? stats.size : undefined };
  } catch (error) {
    throw unreadable(flag, path, error);
  }
}

/** The body of a request. */
export class Content {
  readonly size: number | undefined;
  /** Bytes handed to the connection in the latest attempt. */
  sent = 0;
  readonly #pieces: readonly (Buffer | FilePiece)[];
  #pipeWasRead = false;

  constructor(
    readonly method: 'POST' | 'PUT',
    readonly type: string | null,
    pieces: readonly (Buffer | FilePiece)[],
  ) {
    this.#pieces = pieces;
    const sizes = pieces.map((piece) => (Buffer.isBuffer(piece) ? piece.length : piece.size));
    this.size = sizes.includes(undefined) ? undefined : (sizes as number[]).reduce((a, b) => a + b, 0);
  }

  /** Another with the same bytes and a count of its own, for a transfer that may run beside this one's. */
  copy(): Content {
    return new Content(this.method, this.type, this.#pieces);
  }

  /** What the opener takes as `data`. `watcher` is shown each piece as it leaves. */
  data(watcher?: (chunk: Buffer) => Promise<void>): Buffer | (() => AsyncIterable<Buffer>) {
    this.#checkRepeatable();
    if (watcher !== undefined) return () => this.#read(watcher);
    const [first] = this.#pieces;
    if (this.#pieces.length > 1 || !Buffer.isBuffer(first) || first.length > CHUNK) return () => this.#read();
    this.sent = first.length;
    return first;
  }

  /** A read from standard input that is still waiting would keep the process alive. */
  close(): void {
    if (this.#pipeWasRead && this.#pieces.some((piece) => 'path' in piece && piece.path === '-'))
      process.stdin.destroy();
  }

  #checkRepeatable(): void {
    if (!this.#pipeWasRead) return;
    const message = 'The body has to be sent again, but it came from a pipe. Upload it from a file.';
    throw new Failure(EXIT.rewind, message);
  }

  async *#read(watcher?: (chunk: Buffer) => Promise<void>): AsyncGenerator<Buffer> {
    this.#checkRepeatable();
    this.#pipeWasRead = this.size === undefined;
    this.sent = 0;
    for (const piece of this.#pieces) {
      for await (const chunk of Buffer.isBuffer(piece) ? slices(piece) : chunksOf(piece)) {
        this.sent += chunk.length;
        await watcher?.(chunk);
        yield chunk;
      }
    }
  }
}

function* slices(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += CHUNK) yield bytes.subarray(at, at + CHUNK);
}

async function* chunksOf({ flag, path, size, start }: FilePiece): AsyncGenerator<Buffer> {
  if (size === 0) return;
  // A file that grows meanwhile, as a log does, is sent as long as it was announced to be.
  const end = size === undefined ? undefined : (start ?? 0) + size - 1;
  let count = 0;
  try {
    for await (const chunk of path === '-'
      ? process.stdin
      : createReadStream(systemPath(path), { start, end, highWaterMark: CHUNK })) {
      count += chunk.length;
      yield chunk;
    }
    if (size !== undefined && count < size) throw new Error('it became shorter while it was being sent');
  } catch (error) {
    throw unreadable(flag, path, error);
  }
}
