// Blob.stream() reads a file ahead of its consumer on Node 20, so blobs are read a slice at a time.
const SLICE = 1024 * 1024;

export async function* chunksOf(parts: readonly (Uint8Array | Blob)[]): AsyncGenerator<Uint8Array> {
  for (const part of parts) {
    if (part instanceof Uint8Array) {
      yield part;
      continue;
    }
    for (let at = 0; at < part.size; at += SLICE) {
      yield new Uint8Array(await part.slice(at, Math.min(part.size, at + SLICE)).arrayBuffer());
    }
  }
}

// As browsers write them (HTML, "multipart/form-data encoding algorithm").
const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');

/** Lays a form out as RFC 7578 parts. Files stay where they are until they are sent. */
export function multipart(form: FormData): { parts: (Uint8Array | Blob)[]; type: string } {
  const boundary = `hawser-${process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex')}`;
  const parts: (Uint8Array | Blob)[] = [];
  for (const [name, value] of form) {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrlf(name))}`;
    if (typeof value === 'string') {
      parts.push(Buffer.from(`${start}\r\n\r\n${withCrlf(value)}\r\n`));
    } else {
      const type = value.type.replace(/[^ -~]/g, '') || 'application/octet-stream';
      const head = `${start}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`;
      parts.push(Buffer.from(head), value, Buffer.from('\r\n'));
    }
  }
  parts.push(Buffer.from(`--${boundary}--\r\n`));
  return { parts, type: `multipart/form-data; boundary=${boundary}` };
}
