/** In characters. What a line has beyond it is dropped. */
export const MAX_LINE = 4096;

// Unicode's own line ends count too, or a comment would take in the lines after it.
const LINE_END = /\r\n?|[\n\x85\u2028\u2029]/;

export interface Line {
  /** From 1. */
  number: number;
  text: string;
  cut: boolean;
}

/** By the byte-order mark, or else by the zero half of a first character that is ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  const pair = ((first ?? 1) << 8) | (second ?? 1);
  if (pair === 0xfffe || second === 0) return 'utf-16le';
  return pair === 0xfeff || first === 0 ? 'utf-16be' : 'utf-8';
}

async function* decode(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let head: Uint8Array = Buffer.alloc(0);
  for await (const given of chunks) {
    const chunk = typeof given === 'string' ? Buffer.from(given) : given;
    if (decoder !== undefined) {
      yield decoder.decode(chunk, { stream: true });
      continue;
    }
    head = Buffer.concat([head, chunk]);
    if (head.length < 2) continue;
    decoder = new TextDecoder(encodingOf(head));
    yield decoder.decode(head, { stream: true });
  }
  yield decoder === undefined ? new TextDecoder().decode(head) : decoder.decode();
}

/** The lines of UTF-8 or UTF-16 text with any line ending. It holds one chunk at a time. */
export async function* linesOf(chunks: AsyncIterable<Uint8Array | string>): AsyncGenerator<Line> {
  let number = 0;
  let pending = '';
  let afterCr = false;
  const lineOf = (text: string): Line => ({
    number: ++number,
    text: text.slice(0, MAX_LINE),
    cut: text.length > MAX_LINE,
  });
  for await (const text of decode(chunks)) {
    if (text === '') continue;
    const parts = (pending + (afterCr ? text.replace(/^\n/, '') : text)).split(LINE_END);
    afterCr = text.endsWith('\r');
    pending = (parts.pop() as string).slice(0, MAX_LINE + 1);
    for (const part of parts) yield lineOf(part);
  }
  if (pending !== '') yield lineOf(pending);
}
