import { checkUserinfo } from '@hawser/core/kit';
import { blaming, EXIT, Failure } from '../failure.js';

const SCHEMES = ['http', 'https', 'ftp', 'ftps', 'file', 'gopher'];
// A server must not be able to send us to a local file.
const FOLLOWED = ['http:', 'https:', 'ftp:', 'ftps:'];

export const isHttp = ({ protocol }: URL): boolean => protocol === 'http:' || protocol === 'https:';

/** A URL as it was typed, without what may be a password. */
export function withoutUserinfo(text: string): string {
  return text.replace(/^([a-z][a-z0-9+.-]*:\/+)?[^/?#]*@/i, '$1');
}

/** Reads a URL as curl does: with no scheme it is http, or ftp if the host's name begins with `ftp.`. */
export function parseUrl(text: string): URL {
  const written = /^([a-z][a-z0-9+.-]*):\//i.exec(text)?.[1]?.toLowerCase();
  if (written !== undefined && !SCHEMES.includes(written)) {
    const message = `The protocol "${written}" is not supported. Use one of ${SCHEMES.join(', ')}.`;
    throw new Failure(EXIT.unsupportedProtocol, message);
  }
  const guessed = /^ftp\./i.test(withoutUserinfo(text)) ? 'ftp' : 'http';
  const whole = written === undefined ? `${guessed}://${text}` : text;
  const shown = text.replace(/^([a-z]+:\/\/)?.*@/is, '$1…@').replace(/[?#].*/s, '');
  if (/[\p{Cc} ]/u.test(text)) {
    throw new Failure(EXIT.badUrl, `"${shown}" has a space or a control character. Percent-encode it.`);
  }
  blaming(undefined, EXIT.badUrl, () => checkUserinfo(whole));
  // The parser would take the first folder of a bare path for a host.
  const url = text.startsWith('/') ? null : URL.parse(whole);
  if (url === null || url.port === '0' || (url.hostname === '' && url.protocol !== 'file:')) {
    throw new Failure(EXIT.badUrl, `"${shown}" is not a URL. Check its host and its port.`);
  }
  return url;
}

/** Where a Location header leads, if that is a URL. */
export function locate(location: string, base: URL): URL | undefined {
  // The field is bytes, and the next server must get the same ones.
  const ascii = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return URL.parse(ascii, base.href) ?? undefined;
}

export function checkRedirect(target: URL | undefined): URL {
  if (target === undefined) throw new Failure(EXIT.badUrl, 'The Location of the redirect is not a URL.');
  if (FOLLOWED.includes(target.protocol)) return target;
  const message = `A redirect to a ${target.protocol.slice(0, 30)} URL is not followed: only http(s) and ftp(s) are.`;
  throw new Failure(EXIT.unsupportedProtocol, message);
}

/** A copy with no credentials. */
export function anonymous(url: URL): URL {
  return Object.assign(new URL(url), { username: '', password: '' });
}
