export const EMPTY: Buffer = Buffer.alloc(0);

/** A chunk's bytes as a Buffer, without a copy. */
export function toBuffer(chunk: unknown, encoding?: BufferEncoding | null): Buffer {
  if (chunk instanceof Buffer) return chunk;
  if (ArrayBuffer.isView(chunk)) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  if (chunk instanceof ArrayBuffer) return Buffer.from(chunk);
  if (typeof chunk === 'string') return Buffer.from(chunk, encoding ?? 'utf8');
  throw new BadChunk(
    `The source of a body must give Uint8Arrays or strings, not a chunk of type ${typeof chunk}.`,
  );
}

/** The caller's mistake, unlike the `TypeError` with which fetch reports a broken connection. */
export class BadChunk extends TypeError {}
