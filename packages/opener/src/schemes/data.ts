import { invalidUrl, percentDecode, throwIfEnded } from '@hawser/core/kit';
import { type Context, type Handler, keepsDeadline } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { headOf } from './representation.js';

const DEFAULT_TYPE = 'text/plain;charset=US-ASCII';
// Node's MIMEType takes quadratic time over a run of spaces.
const MAX_TYPE = 4096;

/** WHATWG Infra, "forgiving-base64 decode". Buffer alone would skip whatever it does not know. */
function decodeBase64(encoded: Buffer): Buffer {
  let text = encoded.toString('latin1').replace(/[\t\n\f\r ]/g, '');
  if (text.length % 4 === 0) text = text.replace(/==?$/, '');
  if (text.length % 4 === 1 || /[^A-Za-z0-9+/]/.test(text)) {
    throw invalidUrl('The data: URL says base64, but what follows its comma is not. It may be cut short.');
  }
  return Buffer.from(text, 'base64');
}

function mediaTypeOf(text: string): string {
  if (text.length > MAX_TYPE) return DEFAULT_TYPE;
  const { MIMEType } = process.getBuiltinModule('node:util');
  try {
    return String(new MIMEType(text.startsWith(';') ? `text/plain${text}` : text));
  } catch {
    return DEFAULT_TYPE;
  }
}

/** WHATWG Fetch §6, "data: URL processor". */
function parseDataUrl(href: string): { type: string; bytes: Buffer } {
  const input = (href.split('#', 1)[0] as string).slice('data:'.length);
  const comma = input.indexOf(',');
  if (comma < 0) throw invalidUrl('A data: URL needs a comma before its content, as in data:text/plain,hi.');
  const label = input.slice(0, comma).trim();
  const bytes = percentDecode(input.slice(comma + 1));
  const base64 = /; *base64$/i.exec(label);
  return { type: mediaTypeOf(label.slice(0, base64?.index)), bytes: base64 ? decodeBase64(bytes) : bytes };
}

/** Opens `data:` URLs as browsers do. */
export class DataHandler implements Handler {
  readonly schemes: readonly string[] = ['data'];

  async open(request: Request, context: Context): Promise<Response> {
    throwIfEnded(context, 'body', 'a data: URL');
    const { type, bytes } = parseDataUrl(request.url);
    const body = request.method === 'HEAD' ? Buffer.alloc(0) : bytes;
    return context.respond(request, headOf({ type, size: bytes.length }), body, { length: body.length });
  }

  static {
    keepsDeadline(DataHandler.prototype.open);
  }
}
