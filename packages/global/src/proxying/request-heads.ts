/** The start of an HTTP/1 request. */
export interface RequestHead {
  method: string;
  target: string;
  /** From the request line to the last field that this write holds, as Latin-1. */
  text: string;
}

const MAX_HEAD = 256 * 1024;
const REQUEST_LINE = /^([!#-'*+.^-`|~\w-]+) (\S+) HTTP\/1\.[01]\r\n/;
const BLANK_LINE = '\r\n\r\n';

/** Reads a write that begins with a request line. */
export function headOf(chunk: Buffer): RequestHead | undefined {
  const blank = chunk.subarray(0, MAX_HEAD).indexOf(BLANK_LINE);
  const text = chunk.toString('latin1', 0, blank < 0 ? MAX_HEAD : blank + 2);
  const [, method, target] = REQUEST_LINE.exec(text) ?? [];
  return method === undefined || target === undefined ? undefined : { method, target, text };
}

/** Finds the requests among a client's writes. Each of Node's clients begins a write with a head, and has all its fields in it. */
export class RequestHeads {
  /** What is left of a body that has a Content-Length. */
  #remaining = 0;
  /** The last bytes written. A chunked body ends with a blank line, and none comes just before a chunk's data. */
  #tail = BLANK_LINE;

  /** Takes each write in turn, and gives its head if it begins a request. */
  next(chunk: Buffer): RequestHead | undefined {
    const head = this.#remaining === 0 && this.#tail === BLANK_LINE ? headOf(chunk) : undefined;
    const length = head && /\r\ncontent-length:[ \t]*(\d+)/i.exec(head.text)?.[1];
    if (head && length) this.#remaining = head.text.length + 2 + Number(length);
    if (this.#remaining > 0) {
      this.#remaining = Math.max(0, this.#remaining - chunk.length);
      this.#tail = BLANK_LINE;
    } else this.#tail = (this.#tail + chunk.toString('latin1', Math.max(0, chunk.length - 4))).slice(-4);
    return head;
  }
}
