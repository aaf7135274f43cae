import { printable } from '@hawser/core/kit';

// WHATWG MIME Sniffing §4.4. Every parameter is matched, so that "charset=" inside a quoted value is skipped.
const PARAMETER = /;\s*([^;=\s]*)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;,]*)))?/g;
// The usual way to declare one, which is much cheaper to recognise than to parse.
const PLAINLY_UTF8 = /^[^;]*; ?charset=utf-8$/i;

// What windows-1252 has at 0x80 to 0x9F. Node 20's TextDecoder gives Latin-1's controls there.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** The WHATWG name of the encoding that a Content-Type declares, if it is one that Node knows. */
export function declaredCharset(contentType: string | undefined): string | undefined {
  if (contentType === undefined || !contentType.includes(';')) return undefined;
  if (PLAINLY_UTF8.test(contentType)) return 'utf-8';
  for (const [, name, quoted, bare] of contentType.matchAll(PARAMETER)) {
    if (name?.toLowerCase() !== 'charset') continue;
    const label = (quoted?.replace(/\\(.)/g, '$1') ?? bare?.replaceAll("'", ''))?.trim();
    if (label) return knownCharset(label);
  }
  return undefined;
}

/** The WHATWG name for a label such as `latin1`, if Node knows it. */
export function knownCharset(label: string | undefined): string | undefined {
  try {
    return label === undefined ? undefined : new TextDecoder(label.trim()).encoding;
  } catch {
    return undefined;
  }
}

/** The same for a caller's label, which must be known. */
export function checkCharset(label: unknown): string | undefined {
  const charset = typeof label === 'string' ? knownCharset(label) : undefined;
  if (charset !== undefined || label === undefined) return charset;
  throw new TypeError(
    `"${printable(String(label))}" is not a charset that Node knows. Give a label such as windows-1252 or shift_jis.`,
  );
}

/** WHATWG Encoding §6, "BOM sniff". */
export function byteOrderMark(bytes: Buffer): { charset: string; length: number } | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return { charset: 'utf-8', length: 3 };
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return { charset: 'utf-16le', length: 2 };
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return { charset: 'utf-16be', length: 2 };
  return undefined;
}

const decodeUtf8 = (bytes: Buffer): string => bytes.toString();

function decodeWindows1252(bytes: Buffer): string {
  const units = Buffer.allocUnsafe(bytes.length * 2);
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    const unit = byte >= 0x80 && byte < 0xa0 ? WINDOWS_1252.charCodeAt(byte - 0x80) : byte;
    units[2 * index] = unit & 0xff;
    units[2 * index + 1] = unit >> 8;
  }
  return units.toString('utf16le');
}

export function decoderFor(charset: string): (bytes: Buffer) => string {
  if (charset === 'utf-8') return decodeUtf8;
  if (charset === 'windows-1252') return decodeWindows1252;
  // WHATWG Encoding §10.1.1: GBK's decoder is gb18030's. Node's own lacks the four-byte sequences.
  const decoder = new TextDecoder(charset === 'gbk' ? 'gb18030' : charset, { ignoreBOM: true });
  return (bytes) => decoder.decode(bytes);
}
