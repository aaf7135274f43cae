import { basename, extname } from 'node:path';
import { usageError } from '../failure.js';
import { readInput } from '../input.js';
import { Content, type FilePiece, filePiece } from './content.js';
import type { Use } from './flags.js';

interface Field {
  name: string;
  /** `@` attaches the file that `value` names, and `<` inserts its contents. */
  source: '@' | '<' | '';
  value: string;
  type?: string;
  filename?: string;
  headers: string[];
}

// The types that curl knows by extension.
const TYPES = new Map([
  ['.gif', 'image/gif'],
  ['.jpg', 'image/jpeg'],
  ['.jpeg', 'image/jpeg'],
  ['.png', 'image/png'],
  ['.svg', 'image/svg+xml'],
  ['.txt', 'text/plain'],
  ['.htm', 'text/html'],
  ['.html', 'text/html'],
  ['.pdf', 'application/pdf'],
  ['.xml', 'application/xml'],
]);

/** A word in double quotes, or else everything up to a semicolon. `rest` begins after that semicolon. */
function takeWord(text: string): { word: string; quoted: boolean; rest: string | undefined } {
  const [whole = '', quoted, bare = '', semicolon] =
    /^\s*(?:"((?:\\.|[^\\"])*)"\s*|([^;]*))(;|$)/s.exec(text) ?? [];
  const rest = semicolon ? text.slice(whole.length) : undefined;
  return { word: quoted?.replace(/\\([\\"])/g, '$1') ?? bare.trimEnd(), quoted: quoted !== undefined, rest };
}

export function parseField({ flag, value: text }: Use): Field {
  const at = text.indexOf('=');
  if (at < 0) throw usageError(`${flag} takes name=content.`);
  const [name, content] = [text.slice(0, at), text.slice(at + 1)];
  if (flag === '--form-string') return { name, source: '', value: content, headers: [] };
  const refuse = (fault: string): Error =>
    usageError(`-F ${name}=… ${fault}. Put the value in double quotes, or use --form-string for plain text.`);

  const source = content[0] === '@' || content[0] === '<' ? content[0] : '';
  let { word, quoted, rest } = takeWord(content.slice(source.length));
  if (source === '@' && !quoted && word.includes(','))
    throw refuse('names several files, which needs a -F each');
  const field: Field = { name, source, value: word, headers: [] };
  let previous: string | undefined;
  while (rest !== undefined && /\S/.test(rest)) {
    const [keyword = '', key] = /^\s*(type|filename|headers)=/i.exec(rest) ?? [];
    const gap = rest.startsWith(' ') ? ' ' : '';
    ({ word, rest } = takeWord(rest.slice(keyword.length)));
    const attribute = key?.toLowerCase();
    if (attribute !== 'filename' && /[\r\n]/.test(word)) throw refuse('has a line break in a header');
    if (attribute === 'type') field.type = word;
    else if (attribute === 'filename') field.filename = word;
    else if (attribute === 'headers' && /^[\w-]+:/.test(word)) field.headers.push(word);
    else if (attribute === undefined && previous === 'type') field.type += `;${gap}${word}`;
    else throw refuse('has something after a ";" that is not type=, filename= or headers=Name:value');
    previous = attribute ?? previous;
  }
  return field;
}

// As browsers and curl write names.
const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

function headOf(field: Field): string {
  const filename = field.filename ?? (field.source === '@' ? basename(field.value) : undefined);
  const byName = (name = ''): string | undefined => TYPES.get(extname(name).toLowerCase());
  const isFile = field.source === '@' && field.value !== '-';
  const guessed =
    byName(filename) ?? (isFile ? (byName(field.value) ?? 'application/octet-stream') : undefined);
  const type = field.headers.some((line) => /^content-type:/i.test(line))
    ? undefined
    : (field.type ?? guessed);
  const names = `${field.name && `; name=${quote(field.name)}`}${filename === undefined ? '' : `; filename=${quote(filename)}`}`;
  const lines = [
    `Content-Disposition: form-data${names}`,
    ...(type ? [`Content-Type: ${type}`] : []),
    ...field.headers,
  ];
  return `${lines.join('\r\n')}\r\n\r\n`;
}

async function bodyOf({ source, value }: Field): Promise<Buffer | FilePiece> {
  if (source === '') return Buffer.from(value);
  const piece = filePiece('-F', value);
  // A pipe is read now, so that the length of the whole is known.
  return piece.size === undefined ? readInput('-F', value) : piece;
}

/** -F: an RFC 7578 body whose files are read as it is sent. */
export async function formContent(uses: readonly Use[]): Promise<Content> {
  const { randomBytes } = process.getBuiltinModule('node:crypto');
  const boundary = `${'-'.repeat(24)}${randomBytes(8).toString('hex')}`;
  const pieces: (Buffer | FilePiece)[] = [];
  for (const field of uses.map(parseField)) {
    pieces.push(Buffer.from(`--${boundary}\r\n${headOf(field)}`), await bodyOf(field), Buffer.from('\r\n'));
  }
  pieces.push(Buffer.from(`--${boundary}--\r\n`));
  return new Content('POST', `multipart/form-data; boundary=${boundary}`, pieces);
}
