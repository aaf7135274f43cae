import { lazy } from '@hawser/core/kit';

interface Decoder<Value> {
  decode: ((message: Buffer, offset: number, options?: { mail: boolean }) => Value) & { bytes: number };
}

/** The parts of dns-packet that are used here. Its published types leave out `name` and `record`. */
export interface Codec {
  name: Decoder<string>;
  record(type: string): Decoder<unknown>;
}

export const loadCodec: () => Promise<Codec> = lazy('dns-packet', load);

// `require` first: to `import` CommonJS, Node starts a lexer that costs twice as much as the library.
// The `import` is for bundlers, which follow nothing else.
async function load(): Promise<Codec> {
  try {
    return process.getBuiltinModule('node:module').createRequire(import.meta.url)('dns-packet');
  } catch {
    return (await import('dns-packet')).default as unknown as Codec;
  }
}

/** Reads a name in lower case. A dot inside a label is escaped, so that it cannot pass for two labels. */
export function readName(codec: Codec, message: Buffer, offset: number): { name: string; end: number } {
  if (message[offset] === 0) return { name: '.', end: offset + 1 };
  const name = codec.name.decode(message, offset, { mail: true });
  // RFC 4343 §3: only ASCII letters have a case.
  return { name: name.replace(/[A-Z]+/g, (run) => run.toLowerCase()), end: offset + codec.name.decode.bytes };
}
