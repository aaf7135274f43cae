import { isUtf8 } from 'node:buffer';
import { printable, toHawserError } from '@hawser/core/kit';
import { bodyError, withPartial } from '../errors.js';
import { byteOrderMark, declaredCharset, decoderFor } from './charset.js';
import { charsetInDocument } from './in-document.js';

interface Origin {
  readonly contentType: string | undefined;
  readonly subject: string;
}

export function toText(bytes: Buffer, origin: Origin, chosen?: string): string {
  const mark = byteOrderMark(bytes);
  if (mark !== undefined) return decodeAs(mark.charset, bytes.subarray(mark.length));
  const { contentType } = origin;
  return decodeAs(
    chosen ?? declaredCharset(contentType) ?? charsetInDocument(bytes, contentType) ?? 'utf-8',
    bytes,
  );
}

export function toJson(bytes: Buffer, origin: Origin): unknown {
  // RFC 8259 §8.1: JSON is UTF-8 whatever its label says. The label counts only when the bytes are not.
  // ASCII in UTF-16 is also valid UTF-8, and shows by its zeros.
  const isPlain = bytes[0] !== 0xef && bytes[0] !== 0 && bytes[1] !== 0 && isUtf8(bytes);
  const text = isPlain ? decodeAs('utf-8', bytes) : toText(bytes, origin);
  try {
    return JSON.parse(text);
  } catch (error) {
    const type = origin.contentType ? ` (${printable(origin.contentType.slice(0, 100))})` : '';
    const reason = bytes.length === 0 ? 'it is empty' : printable((error as Error).message);
    const message = `The body from ${origin.subject}${type} is not JSON: ${reason}. text() shows what it holds.`;
    throw withPartial(bodyError('ERR_INVALID_JSON', message, error), bytes);
  }
}

function decodeAs(charset: string, bytes: Buffer): string {
  try {
    return decoderFor(charset)(bytes);
  } catch (error) {
    throw withPartial(toHawserError(error, 'body', 'The body does not fit in a string; use bytes()'), bytes);
  }
}
