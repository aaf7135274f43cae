import { nodeCrypto } from '@hawser/core/kit';

/** A cache key that holds none of its parts, which may be large or secret. */
export function keyOf(parts: readonly (string | Uint8Array | undefined)[]): string {
  const hash = nodeCrypto().createHash('sha256');
  for (const part of parts) {
    if (part === undefined) hash.update('-');
    else hash.update(`${Buffer.byteLength(part)}:`).update(part);
  }
  return hash.digest('base64');
}
