import { printable } from '@hawser/core/kit';

/** Thrown inside this package; the parser adds the peer and the phase. Codes are those of Node's parser. */
export class Malformed {
  constructor(
    readonly code: string,
    /** What the peer did, to follow its name in a sentence. */
    readonly fault: string,
  ) {}
}

export function excerpt(text: string): string {
  return `"${printable(text.slice(0, 40))}${text.length > 40 ? '…' : ''}"`;
}
