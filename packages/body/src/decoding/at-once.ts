import { zlib } from './decompressor.js';

// Decoding this much holds up the event loop for well under a millisecond.
const MAX_OUTPUT = 256 * 1024;

/** What node:zlib gives for `info: true`, which its types leave out. */
interface Decoded {
  buffer: Buffer;
  engine: { bytesWritten: number };
}

/**
 * Decodes a small body on this thread, because a stream and its trips to the thread pool cost several times what
 * the decoding does. Gives `undefined` for all that is large or not flawless, which the streams then judge.
 */
export function decodeAtOnce(codings: readonly string[], whole: Buffer): Buffer | undefined {
  const [coding] = codings;
  if (codings.length > 1 || (coding !== 'gzip' && coding !== 'br')) return undefined;
  const decode = coding === 'br' ? zlib().brotliDecompressSync : zlib().gunzipSync;
  try {
    const { buffer, engine } = decode(whole, {
      info: true,
      maxOutputLength: MAX_OUTPUT,
    }) as unknown as Decoded;
    return engine.bytesWritten === whole.length && buffer.length > 0 ? buffer : undefined;
  } catch {
    return undefined;
  }
}
