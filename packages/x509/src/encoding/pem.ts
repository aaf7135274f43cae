import { decodeTextFile } from '@hawser/core/kit';

/** A file's contents: PEM as text or bytes, or DER. */
export type Contents = string | Uint8Array;

/** One PEM block, decoded, or a whole DER file. */
export interface Block {
  /** Such as `CERTIFICATE`. Undefined for bare DER, which does not say what it is. */
  label: string | undefined;
  /** RFC 1421 fields, with which a traditional key says how it is encrypted. */
  headers: string[];
  der: Buffer;
}

const BOUNDARY = /-----(BEGIN|END) ([A-Z0-9 #]{1,40})-----/g;
// A word processor turns hyphens into dashes, and the block would pass for text between the others.
const TYPESET =
  /^[ \t-]*[\u2010-\u2015][-\u2010-\u2015]*BEGIN [A-Z0-9 ]{0,20}(?:CERTIFICATE|CRL|KEY|PKCS7)\b/m;
const HEADER = /^[ \t]*(?:Proc-Type|DEK-Info):.*$/gm;
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/;

/** Writes one PEM block (RFC 7468 §2). */
export function toPem(label: string, der: Buffer, headers: readonly string[] = []): string {
  const head = headers.length > 0 ? `${headers.join('\n')}\n\n` : '';
  const body = der.toString('base64').replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${head}${body}-----END ${label}-----\n`;
}

function decodeBase64(text: string): Buffer | undefined {
  // A literal \n is what PEM becomes on its way through JSON or an environment variable.
  const compact = text.replace(/\s+|\\[rn]/g, '');
  return BASE64.test(compact) ? Buffer.from(compact, 'base64') : undefined;
}

function decodeBlock(label: string | undefined, body: string): Block | undefined {
  const headers = body.includes(':') ? body.match(HEADER) : null;
  const der = decodeBase64(headers === null ? body : body.replace(HEADER, ''));
  return der && { label, headers: headers?.map((line) => line.trim()) ?? [], der };
}

/** A SEQUENCE with a long length, which no UTF-8 text starts with, or with a short one that fits exactly. */
function isDer(bytes: Uint8Array): boolean {
  const [tag, size = 0] = bytes;
  return tag === 0x30 && ((size >= 0x80 && size <= 0x84) || size === bytes.length - 2);
}

/**
 * Splits contents into their blocks (RFC 7468), ignoring any text between them. A damaged block is
 * reported to `damaged`, which may throw. With `seen`, a block that has been met before is left out
 * without the cost of decoding it.
 */
export function readBlocks(
  contents: Contents,
  damaged: (fault: string) => void,
  seen?: Set<string>,
): Block[] {
  if (typeof contents !== 'string' && isDer(contents)) {
    return [{ label: undefined, headers: [], der: Buffer.from(contents) }];
  }
  const text = typeof contents === 'string' ? contents.replace(/\r\n?/g, '\n') : decodeTextFile(contents);
  const blocks: Block[] = [];
  let line = 1;
  let counted = 0;
  const report = (at: number, fault: string): void => {
    if (at < counted) [line, counted] = [1, 0];
    line += text.slice(counted, at).split('\n').length - 1;
    counted = at;
    damaged(`the PEM block at line ${line} ${fault}`);
  };
  const typeset = text.search(TYPESET);
  if (typeset >= 0) report(typeset, 'has typographic dashes where five hyphens belong');
  let open: RegExpExecArray | undefined;
  for (const boundary of text.matchAll(BOUNDARY)) {
    const [, edge, label] = boundary;
    if (edge === 'END' && open !== undefined && open[2] === label) {
      const body = text.slice(open.index + open[0].length, boundary.index);
      const isRepeat = seen !== undefined && seen.size === seen.add(body.replaceAll('\n', '')).size;
      const block = isRepeat ? undefined : decodeBlock(label, body);
      if (block !== undefined) blocks.push(block);
      else if (!isRepeat) report(open.index, 'is not base64');
    } else if (open !== undefined) report(open.index, 'has no END line');
    else if (edge === 'END') report(boundary.index, 'has no BEGIN line');
    open = edge === 'BEGIN' ? boundary : undefined;
  }
  if (open !== undefined) report(open.index, 'has no END line');
  if (text.includes('-----')) return blocks;
  const bare = decodeBase64(text);
  return bare !== undefined && isDer(bare) ? [{ label: undefined, headers: [], der: bare }] : [];
}
