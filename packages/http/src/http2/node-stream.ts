import type { ClientHttp2Stream } from 'node:http2';
import { addAbortSignal } from 'node:stream';
import type { Upload, UploadSink } from '../exchange/upload.js';
import { toHttp2Fields } from './fields.js';

// RFC 9113 §7
const CANCEL = 8;

/**
 * Calls `listener` if the server sends END_STREAM. The `end` event does not tell that from a reset with
 * NO_ERROR or a lost connection; but for those, Node closes the stream before it pushes the end.
 */
export function onEndStream(stream: ClientHttp2Stream, listener: () => void): void {
  const { push } = stream;
  stream.push = (chunk) => {
    // The head and the trailers are emitted on the next tick, and must come first.
    if (chunk === null && !stream.closed) process.nextTick(listener);
    return push.call(stream, chunk);
  };
}

export function streamSink(stream: ClientHttp2Stream, hasTrailers: boolean): UploadSink {
  return {
    write: (piece, done) => stream.write(piece, done),
    end(trailers, done) {
      if (hasTrailers) stream.once('wantTrailers', () => stream.sendTrailers(toHttp2Fields(trailers)));
      stream.end(done);
    },
  };
}

/** Lets go of a stream, with a reset if its request or its response is not whole. */
export function releaseStream(
  stream: ClientHttp2Stream,
  upload: Upload | undefined,
  answered: boolean,
): void {
  if (stream.closed) stream.destroy();
  else if (!stream.writableEnded && upload?.finished !== true) {
    // close() would first end the request, and so pass off part of an upload as the whole of it.
    addAbortSignal(AbortSignal.abort(), stream);
  } else if (!answered || upload?.finished === false) stream.close(CANCEL);
  // A stream that ends by itself is not reset: servers count resets, and hang up on too many.
  else if (!stream.writableEnded) stream.end();
  stream.resume();
}
