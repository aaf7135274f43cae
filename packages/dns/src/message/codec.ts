import { lazy, requireLibrary } from '@hawser/core/kit';
import { loadDnsPacket } from '#libraries';

interface Decoder<Value> {
  decode: ((message: Buffer, offset: number, options?: { mail: boolean }) => Value) & { bytes: number };
}

/** The parts of dns-packet that are used here. Its published types leave out `name` and `record`. */
export interface Codec {
  name: Decoder<string>;
  record(type: string): Decoder<unknown>;
}

export const loadCodec = lazy('dns-packet', async () => requireLibrary(loadDnsPacket) as Codec);

/** Reads a name in lower case. A dot inside a label is escaped, so that it cannot pass for two labels. */
export function readName(codec: Codec, message: Buffer, offset: number): { name: string; end: number } {
  if (message[offset] === 0) return { name: '.', end: offset + 1 };
  const name = codec.name.decode(message, offset, { mail: true });
  // RFC 4343 §3: only ASCII letters have a case.
  return { name: name.replace(/[A-Z]+/g, (run) => run.toLowerCase()), end: offset + codec.name.decode.bytes };
}
