// Blob.stream() reads a file ahead of its consumer on Node 20, so blobs are read a slice at a time.
const SLICE = 1024 * 1024;

/** The bytes of these parts in order, read no faster than they are taken. */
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

/** One part of a multipart body. `Content` is whatever stands for its bytes until they are sent. */
export interface MultipartPart<Content> {
  /** The name of the form's field. */
  name?: string;
  /** The name of the file, if the part is one. */
  filename?: string;
  /** Its Content-Type. There is none by default, or `multipart/mixed` for a list of parts. */
  type?: string;
  /** More lines for its head, as `Name: value`. One of them may replace Content-Disposition. */
  headers?: readonly string[];
  /** Its bytes, or a list of the parts inside it. */
  content: Content | MultipartPart<Content>[];
}

// As browsers and curl write them (HTML, "multipart/form-data encoding algorithm").
function parameter(key: string, text: string | undefined, backslashes: boolean): string {
  if (text === undefined) return '';
  const escaped = backslashes
    ? text.replace(/["\\]/g, '\\$&').replace(/[\r\n]/g, encodeURIComponent)
    : text.replace(/["\r\n]/g, encodeURIComponent);
  return `; ${key}="${escaped}"`;
}

/**
 * Lays parts out as a multipart body (RFC 7578, RFC 2046 §5.1). It returns the Content-Type, with its boundary,
 * and the pieces to send in order. Each part's content is among them as it was given, so files can stay on disk.
 * With `backslashes`, a quote in a name is written `\"`, as older servers expect, and not `%22`.
 * Throws a `TypeError` if a type or a header has a line break.
 *
 * @example
 * const { type, pieces } = encodeMultipart([
 *   { name: 'meta', type: 'application/json', content: Buffer.from('{}') },
 *   { name: 'photo', filename: 'a.png', content: await openAsBlob('a.png') },
 * ]);
 * await urlopen(url, { data: new Blob(pieces), headers: { 'Content-Type': type } });
 */
export function encodeMultipart<Content>(
  parts: readonly MultipartPart<Content>[],
  type = 'multipart/form-data',
  { backslashes = false }: { backslashes?: boolean } = {},
): { type: string; pieces: (Buffer | Content)[] } {
  const boundary = '-'.repeat(24) + process.getBuiltinModule('node:crypto').randomBytes(8).toString('hex');
  const isForm = /^multipart\/form-data\b/i.test(type);
  const pieces = parts.flatMap(({ name, filename, type: own, headers = [], content }) => {
    const body = Array.isArray(content)
      ? encodeMultipart(content, own ?? 'multipart/mixed', { backslashes })
      : { type: own, pieces: [content] };
    const names = parameter('name', name, backslashes) + parameter('filename', filename, backslashes);
    const head = body.type ? [`Content-Type: ${body.type}`, ...headers] : [...headers];
    if ((isForm || names) && !headers.some((line) => /^content-disposition:/i.test(line))) {
      head.unshift(`Content-Disposition: ${isForm ? 'form-data' : 'attachment'}${names}`);
    }
    if (/[\r\n]/.test(head.join())) throw new TypeError("A part's type or header cannot have a line break.");
    return [
      Buffer.from([`--${boundary}`, ...head, '\r\n'].join('\r\n')),
      ...body.pieces,
      Buffer.from('\r\n'),
    ];
  });
  return { type: `${type}; boundary=${boundary}`, pieces: [...pieces, Buffer.from(`--${boundary}--\r\n`)] };
}

const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');

/** A form as browsers send it: its Content-Type, and the parts for `chunksOf`. */
export function encodeForm(form: FormData): { parts: (Uint8Array | Blob)[]; type: string } {
  const fields = Array.from(form, ([key, value]): MultipartPart<Uint8Array | Blob> => {
    const name = withCrlf(key);
    if (typeof value === 'string') return { name, content: Buffer.from(withCrlf(value)) };
    const type = value.type.replace(/[^ -~]/g, '') || 'application/octet-stream';
    return { name, filename: value.name, type, content: value };
  });
  const { pieces, type } = encodeMultipart(fields);
  return { parts: pieces, type };
}
