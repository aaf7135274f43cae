/** Cuts bytes into the pieces in which they arrive. */
export type Split = (bytes: Buffer) => Buffer[];

/** A parser under test. Inputs and words are Latin-1, one character for each byte. */
export interface Target {
  name: string;
  /** Well-formed inputs that between them use the whole grammar. */
  seeds: string[];
  /** The grammar's keywords and edge values, which mutations insert. */
  words?: string[];
  /** A mutation that knows the format, for those in which a blind one only breaks the outermost length. */
  reshape?(input: string, random: Random): string;
  /** The input comes from a peer, so it is no argument, and a TypeError is a failure too. */
  fromPeer?: boolean;
  /** It takes its input in pieces, and must give the same outcome for any. */
  streams?: boolean;
  /** Errors that this parser's own caller turns into a message. */
  refusal?: abstract new (
    ...args: never[]
  ) => Error;
  /** Its caller escapes control characters in messages. */
  escapedLater?: boolean;
  /** Returns what was parsed, in a form that JSON keeps. */
  run(input: Buffer, split: Split): unknown;
}

/** Mulberry32: small, and the same on every machine. */
export class Random {
  constructor(private state: number) {}

  /** A whole number from 0 to `bound - 1`. */
  below(bound: number): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound);
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)];
  }
}

export const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1');
export const latin1 = (bytes: Uint8Array | string): string => Buffer.from(bytes).toString('latin1');
export const fromHex = (hex: string): string =>
  Buffer.from(hex.replaceAll(' ', ''), 'hex').toString('latin1');
