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
const unpadded = (value: string): string => value.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');

/** node:http2 refuses a second value for many names, so repeats are joined (RFC 9110 §5.3). */
export function toHttp2Fields(headers: readonly string[]): Record<string, string> {
  const fields: Record<string, string> = Object.create(null);
  for (const [name, value] of new HeaderFields(headers)) {
    if (name === 'te' && TRAILERS.test(value)) fields.te = 'trailers';
    if (CONNECTION_FIELDS.has(name)) continue;
    const separator = name === 'cookie' ? '; ' : ', ';
    fields[name] = name in fields ? `${fields[name]}${separator}${unpadded(value)}` : unpadded(value);
  }
  return fields;
}

export function toHttp2Request({ url, method, target, headers }: Outgoing): Record<string, string> {
  const authority = unpadded(headers[1] as string);
  // RFC 9113 §8.5: CONNECT has no scheme and no path.
  const pseudo =
    method === 'CONNECT'
      ? { ':method': method, ':authority': authority }
      : { ':method': method, ':scheme': url.protocol.slice(0, -1), ':authority': authority, ':path': target };
  return Object.assign(toHttp2Fields(headers), pseudo);
}

/** RFC 9113 §6.5.2: a field counts for its name, its value and 32 bytes. */
export function sizeOfFields(raw: readonly string[]): number {
  let size = 32 * (raw.length / 2);
  for (const text of raw) size += text.length;
  return size;
}

/** RFC 9113 §8.2.1 forbids space around a value, but servers pass it on from HTTP/1.1, where it means nothing. */
export function fromHttp2Fields(raw: string[]): HeaderFields {
  for (let at = 1; at < raw.length; at += 2) {
    const value = raw[at] as string;
    if (value.charCodeAt(0) <= 32 || value.charCodeAt(value.length - 1) <= 32) raw[at] = unpadded(value);
  }
  return new HeaderFields(raw);
}

/** `raw` is name, value, name, value…, with `:status` first. */
export function fromHttp2Head(raw: readonly string[]): ResponseHead {
  const status = Number(raw[1]);
  const headers = fromHttp2Fields(raw.slice(2));
  return {
    version: '2',
    status,
    reason: '',
    headers,
    // As curl shows it.
    get text() {
      return `HTTP/2 ${status} \r\n${[...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`;
    },
  };
}
