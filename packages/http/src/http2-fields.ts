import { HeaderFields, type ResponseHead } from '@hawser/wire';
import type { Outgoing } from './outgoing.js';

// RFC 9113 §8.2.2: fields about the connection have no place in HTTP/2.
const CONNECTION_FIELDS = new Set([
  'connection',
  'host',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);

/** node:http2 refuses a second value for many names, so repeats are joined (RFC 9110 §5.3). */
export function toHttp2Fields(headers: readonly string[]): Record<string, string> {
  const fields: Record<string, string> = Object.create(null);
  for (const [name, value] of new HeaderFields(headers)) {
    if (CONNECTION_FIELDS.has(name) || (name === 'te' && value !== 'trailers')) continue;
    const separator = name === 'cookie' ? '; ' : ', ';
    fields[name] = name in fields ? `${fields[name]}${separator}${value.trim()}` : value.trim();
  }
  return fields;
}

export function toHttp2Request({ method, target, headers }: Outgoing): Record<string, string> {
  const pseudo = {
    ':method': method,
    ':scheme': 'https',
    ':authority': headers[1] as string,
    ':path': target,
  };
  return Object.assign(toHttp2Fields(headers), pseudo);
}

/** `raw` is name, value, name, value…, with `:status` first. */
export function fromHttp2Head(raw: readonly string[]): ResponseHead {
  const status = Number(raw[1]);
  const headers = new HeaderFields(raw.slice(2));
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
