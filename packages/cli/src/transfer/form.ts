import { basename } from 'node:path';
import { bytesOfText } from '@hawser/core/kit';
import { encodeMultipart, guessMediaType, type MultipartPart } from '@hawser/opener';
import { usageError } from '../failure.js';
import { readInput } from '../input.js';
import type { FlagUse } from './flags.js';
import { Content, type FilePiece, filePiece } from './request/content.js';

type Part = MultipartPart<Buffer | FilePiece>;

/** A text or the name of a file, with the attributes that follow it. */
interface Item {
  value: string;
  type?: string;
  filename?: string;
  headers: string[];
}

interface Field {
  name: string | undefined;
  /** `@` attaches files and `<` inserts one. `(` begins a group of parts, and `)` ends it. */
  source: string;
  /** Only `@` can have more than one. */
  items: Item[];
}

// Each reads one word, in double quotes or bare, with the `name=` before it and the separator after it.
const WORD = /^(\s*)((?:type|filename|headers|encoder)=)?\s*(?:"((?:\\.|[^\\"])*)"\s*|([^;]*))(;|$)/is;
const WORD_IN_LIST =
  /^(\s*)((?:type|filename|headers|encoder)=)?\s*(?:"((?:\\.|[^\\"])*)"\s*|([^;,]*))([;,]|$)/is;

/** Reads the value of one -F or --form-string. What it cannot send as curl would, it refuses. */
export function parseField({ flag, value: text }: FlagUse): Field {
  const at = text.indexOf('=');
  if (at < 0) throw usageError(`${flag} takes name=content.`);
  const [name, content] = [text.slice(0, at) || undefined, text.slice(at + 1)];
  if (flag === '--form-string') return { name, source: '', items: [{ value: content, headers: [] }] };
  const refuse = (fault: string): Error =>
    usageError(
      `-F ${name ?? ''}=… ${fault}. Put the value in double quotes, or use --form-string for plain text.`,
    );

  const source = text === '=)' ? ')' : (/^(?:[@<]|\((?=\s*(?:;|$)))/.exec(content)?.[0] ?? '');
  const items: Item[] = [];
  let [rest, separator, previous] = [content.slice(source.length), ',', ''];
  while (separator !== '') {
    const match = (source === '@' ? WORD_IN_LIST : WORD).exec(rest) as RegExpExecArray;
    const [whole, gap, keyword = '', quoted, bare = '', next = ''] = match;
    const word = quoted?.replace(/\\([\\"])/g, '$1') ?? bare.trimEnd();
    const asTyped = whole.slice(0, whole.length - next.length).trim();
    const attribute = separator === ',' ? 'value' : keyword.toLowerCase();
    const item = items.at(-1) as Item;
    if (attribute === 'value') items.push({ value: keyword ? asTyped : word, headers: [] });
    else if (attribute === 'filename=') item.filename = word;
    else if (/[\r\n]/.test(word)) throw refuse('has a line break in a header');
    else if (attribute === 'type=') item.type = word;
    else if (attribute === 'headers=' && /^content-type:/i.test(word)) item.type = word.slice(13).trim();
    else if (attribute === 'headers=' && /^[\w-]+:/.test(word)) item.headers.push(word);
    else if (attribute === '' && previous === 'type=' && word) item.type += `;${gap && ' '}${word}`;
    else if (asTyped)
      throw refuse('has something after a ";" that is not type=, filename= or headers=Name:value');
    [rest, separator, previous] = [rest.slice(whole.length), next, attribute || previous];
  }
  return { name, source, items };
}

/** curl guesses only these few types, and a server may act on a part's type. */
function typeByName(name = ''): string | undefined {
  if (/\.xml$/i.test(name)) return 'application/xml';
  return /\.(?:gif|jpe?g|png|svg|txt|html?|pdf)$/i.test(name) ? guessMediaType(name) : undefined;
}

async function partOf(source: string, { value, ...attributes }: Item): Promise<Part> {
  if (source === '(') return { ...attributes, content: [] };
  const piece = source === '' ? undefined : filePiece('-F', value);
  const filename = attributes.filename ?? (source === '@' ? basename(value) : undefined);
  const guessed = typeByName(filename) ?? typeByName(piece?.path);
  // RFC 7578 §4.4: text/plain goes without saying, where the part is not a file.
  const unsaid = filename === undefined && guessed === 'text/plain';
  const fallback = source === '@' && value !== '-' ? 'application/octet-stream' : undefined;
  const type = attributes.type ?? (unsaid ? undefined : (guessed ?? fallback));
  // A pipe is read now, so that the length of the whole is known. So is a file of /proc, which claims to be empty.
  const content =
    piece === undefined ? bytesOfText(value) : piece.size ? piece : await readInput('-F', value);
  return { ...attributes, filename, type, content };
}

/** -F: an RFC 7578 body whose files are read as it is sent. `ownType` is that of -H, in which parts are attachments. */
export async function formContent(
  uses: readonly FlagUse[],
  ownType?: string,
  backslashes?: boolean,
): Promise<Content> {
  const form: Part[] = [];
  const groups: Part[][] = [];
  for (const { name, source, items } of uses.map(parseField)) {
    if (source === ')') {
      if (groups.pop() === undefined) throw usageError('-F "=)" ends a group, and no -F "name=(" began one.');
      continue;
    }
    const parts: Part[] = [];
    for (const item of items) parts.push(await partOf(source, item));
    const part = parts.length > 1 ? { content: parts } : (parts[0] as Part);
    (groups.at(-1) ?? form).push({ ...part, name });
    if (source === '(') groups.push(part.content as Part[]);
  }
  const { type, pieces } = encodeMultipart(form, ownType, { backslashes });
  return new Content('POST', type, pieces);
}
