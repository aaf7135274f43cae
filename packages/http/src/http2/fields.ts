import { HeaderFields, type ResponseHead } from '@hawser/wire';
import type { Outgoing } from '../exchange/outgoing.js';

// RFC 9113 §8.2.2: fields about the connection have no place in HTTP/2, but for `TE: trailers`.
const CONNECTION_FIELDS = new Set([
  'connection',
  'host',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

const TRAILERS = /(?:^|,)\s*trailers\s*(?:,|$)/i;

/** For a response's head, and for its trailers. */
export const MAX_FIELDS_SIZE = 256 * 1024;

/** RFC 9113 §8.2.1. Unlike `trim`, it leaves 0xA0, which here may be the last byte of a UTF-8 character. */
function unpadded(value: string): string {
  if (value.charCodeAt(0) > 32 && value.charCodeAt(value.length - 1) > 32) return value;
  return value.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');
}

/** node:http2 refuses a second value for many names, so repeats are joined (RFC 9110 §5.3). */
export function toHttp2Fields(headers: readonly string[]): Record<string, string> {
  const fields: Record<string, string> = Object.create(null);
  for (let at = 0; at < headers.length; at += 2) {
    const name = (headers[at] as string).toLowerCase();
    const value = unpadded(headers[at + 1] as string);
    if (name === 'te' && TRAILERS.test(value)) fields.te = 'trailers';
    if (CONNECTION_FIELDS.has(name)) continue;
    const before = fields[name];
    fields[name] = before === undefined ? value : `${before}${name === 'cookie' ? '; ' : ', '}${value}`;
  }
  return fields;
}

export function toHttp2Request({ url, method, target, headers }: Outgoing): Record<string, string> {
  const fields = toHttp2Fields(headers);
  // RFC 9113 §8.5: CONNECT has no scheme and no path.
  const isTunnel = method === 'CONNECT';
  fields[':method'] = method;
  if (!isTunnel) fields[':scheme'] = url.protocol === 'https:' ? 'https' : 'http';
  fields[':authority'] = unpadded(headers[1] as string);
  if (!isTunnel) fields[':path'] = target;
  return fields;
}

/** RFC 9113 §6.5.2: a field counts for its name, its value and 32 bytes. */
export function sizeOfFields(raw: readonly string[]): number {
  let size = 32 * (raw.length / 2);
  for (const text of raw) size += text.length;
  return size;
}

/** RFC 9113 §8.2.1 forbids space around a value, but servers pass it on from HTTP/1.1, where it means nothing. */
export function fromHttp2Fields(raw: string[]): HeaderFields {
  for (let at = 1; at < raw.length; at += 2) raw[at] = unpadded(raw[at] as string);
  return new HeaderFields(raw);
}

/** A class, because an object literal with a getter is slow to make. */
class Http2Head implements ResponseHead {
  readonly version = '2';
  readonly reason = '';

  constructor(
    readonly status: number,
    readonly headers: HeaderFields,
  ) {}

  /** As curl shows it. */
  get text(): string {
    const lines = [...this.headers].map(([name, value]) => `${name}: ${value}\r\n`);
    return `HTTP/2 ${this.status} \r\n${lines.join('')}\r\n`;
  }
}

/** `raw` is name, value, name, value…, with `:status` first. */
export function fromHttp2Head(raw: readonly string[]): ResponseHead {
  return new Http2Head(Number(raw[1]), fromHttp2Fields(raw.slice(2)));
}
