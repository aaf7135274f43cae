// Imported, since the global one is a getter, which `toBuffers` would call for every field.
import { Buffer } from 'node:buffer';

/** Header fields by lower-case name. A field that came more than once is a list. */
export type ResponseHeaders = Record<string, string | string[] | undefined>;

/** The fields of a flat list as an object. */
export function headersByName(raw: readonly (string | Buffer)[]): ResponseHeaders {
  const headers: ResponseHeaders = {};
  for (let at = 0; at < raw.length; at += 2) {
    const name = latin1(raw[at] as string).toLowerCase();
    const value = latin1(raw[at + 1] as string);
    const earlier = headers[name];
    if (earlier === undefined) headers[name] = value;
    else if (!Object.hasOwn(headers, name)) defineField(headers, name, value);
    else if (typeof earlier === 'string') headers[name] = [earlier, value];
    else earlier.push(value);
  }
  return headers;
}

/** Sets a field without assigning, because a server may name one `__proto__` or `constructor`. */
export function defineField(headers: ResponseHeaders, name: string, value: ResponseHeaders[string]): void {
  Object.defineProperty(headers, name, { value, enumerable: true, writable: true, configurable: true });
}

/** The reverse of `headersByName`. */
export function flatHeaders(headers: ResponseHeaders | null | undefined): string[] {
  return Object.entries(headers ?? {}).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value) => [name, String(value)]),
  );
}

/** undici reads the reason phrase as UTF-8, though it reads header values as Latin-1. */
export function statusTextOf(reason: string): string {
  return reason === 'OK' ? reason : Buffer.from(reason, 'latin1').toString();
}

export function latin1(text: string | Buffer): string {
  return typeof text === 'string' ? text : text.toString('latin1');
}

export function toBuffers(raw: readonly string[]): Buffer[] {
  return raw.map(toBuffer);
}

// A loop is several times faster than Buffer.from for text as short as a header's.
function toBuffer(text: string): Buffer {
  if (text.length > 64) return Buffer.from(text, 'latin1');
  const bytes = Buffer.allocUnsafe(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}
