import type { Socket } from 'node:net';

/** Gives what is to be sent in place of one write. If it throws, the socket fails and nothing is sent. */
export type WriteFilter = (chunk: Buffer) => Buffer | Promise<Buffer>;

type Data = string | Buffer;
type Write = (
  many: boolean,
  data: Data | { chunk: Data; encoding: BufferEncoding }[],
  encoding: string,
  done: (error?: unknown) => void,
) => void;

const bytesOf = (data: Data, encoding: string): Buffer =>
  typeof data === 'string' ? Buffer.from(data, encoding as BufferEncoding) : data;

/** The first bytes that a program has written to a socket that is still connecting. */
export function firstWrite(socket: Socket): Buffer | undefined {
  const { _pendingData: data } = socket as { _pendingData?: Parameters<Write>[1] | null };
  const first = Array.isArray(data) ? data[0]?.chunk : data;
  return first ? bytesOf(first, 'latin1') : undefined;
}

/** Passes a socket's writes through `filter`, those that wait for `connect` too, for as long as `wanted` says. */
export function filterWrites(socket: Socket, filter: WriteFilter, wanted: () => boolean = () => true): void {
  const internals = socket as unknown as { _writeGeneric: Write };
  const write = internals._writeGeneric;
  internals._writeGeneric = (many, data, encoding, done) => {
    // Node holds such a write, and calls this again when it has connected.
    if (socket.connecting || !wanted()) return write.call(socket, many, data, encoding, done);
    const chunks = Array.isArray(data)
      ? data.map((each) => bytesOf(each.chunk, each.encoding))
      : [bytesOf(data, encoding)];
    // It stays in this turn for as long as the filter does.
    const continueAt = (start: number): void => {
      for (let at = start; at < chunks.length && wanted(); at++) {
        let result: ReturnType<WriteFilter>;
        try {
          result = filter(chunks[at] as Buffer);
        } catch (error) {
          result = Promise.reject(error);
        }
        if (result instanceof Promise) {
          result.then((chunk) => {
            chunks[at] = chunk;
            continueAt(at + 1);
          }, done);
          return;
        }
        chunks[at] = result;
      }
      write.call(
        socket,
        true,
        chunks.map((chunk) => ({ chunk, encoding: 'buffer' as BufferEncoding })),
        '',
        done,
      );
    };
    continueAt(0);
  };
}
