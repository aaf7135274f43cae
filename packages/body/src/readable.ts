import type { Readable } from 'node:stream';
import { watch } from '@hawser/core/kit';
import { asBytes, type Reader, toChunkEnd } from './reader.js';

export function toReadable(reader: Reader): Readable {
  const push = (chunk: Buffer): unknown => stream.push(chunk.length === 0 ? null : chunk);
  const fail = (reason: unknown): void => {
    // Closing is no error, and an `error` event that nobody expects would end the process.
    stream.destroy(reader.closed ? undefined : (reason as Error));
  };
  const stream: Readable = new (process.getBuiltinModule('node:stream').Readable)({
    highWaterMark: 64 * 1024,
    read() {
      reader.read(toChunkEnd, asBytes).then(push, fail);
    },
    destroy(error, callback) {
      watching.stop();
      reader.close();
      callback(error);
    },
  });
  // A pipeline whose destination has stalled asks for nothing, and must still end with the body.
  reader.onFailure = fail;
  // A body that has arrived watches nothing itself, and would notice an abort only at its next read.
  const watching = watch(
    { signal: reader.signal },
    {
      phase: 'body',
      subject: reader.subject,
      fail(reason) {
        reader.fail(reason);
        fail(reason);
      },
    },
  );
  return stream;
}
