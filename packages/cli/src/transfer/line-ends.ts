/** RFC 959 §3.1.1.1: text and listings travel with CRLF, and the receiver gives them its own line ends. */
export async function* withLocalLineEnds(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  if (process.platform === 'win32') return yield* chunks;
  let held = '';
  for await (const chunk of chunks) {
    const text = held + chunk.toString('latin1');
    held = text.endsWith('\r') ? '\r' : '';
    yield Buffer.from(text.slice(0, text.length - held.length).replaceAll('\r\n', '\n'), 'latin1');
  }
  if (held !== '') yield Buffer.from(held);
}
