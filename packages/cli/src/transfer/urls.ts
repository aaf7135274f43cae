import { checkUserinfo, copyUrl, readUrl } from '@hawser/core/kit';
import { checkIntact, checkingFlag, EXIT, Failure } from '../failure.js';
import { SCHEMES } from './request/protocols.js';

export const isHttp = ({ protocol }: URL): boolean => protocol === 'http:' || protocol === 'https:';

/** A URL as it was typed, without what may be a password. */
export function withoutUserinfo(text: string): string {
  return text.replace(/^([a-z][a-z0-9+.-]*:\/+)?[^/?#]*@/i, '$1');
}

/** As in curl, a URL with no scheme is http, or ftp if the host's name begins with `ftp.`. */
export function withScheme(text: string, protoDefault?: string): string {
  if (/^[a-z][a-z0-9+.-]*:\//i.test(text)) return text;
  return `${protoDefault ?? (/^ftp\./i.test(withoutUserinfo(text)) ? 'ftp' : 'http')}://${text}`;
}

/** Reads a URL as curl does. */
export function parseUrl(text: string, protoDefault?: string): URL {
  // Bytes that are not UTF-8 go as they are.
  const whole = withScheme(text, protoDefault).replace(
    /[\udc80-\udcff]/gu,
    (byte) => `%${(byte.charCodeAt(0) & 0xff).toString(16)}`,
  );
  const scheme = whole.slice(0, whole.indexOf(':')).toLowerCase();
  if (!SCHEMES.includes(scheme)) {
    const message = `The protocol "${scheme}" is not supported. Use one of ${SCHEMES.join(', ')}.`;
    throw new Failure(EXIT.unsupportedProtocol, message);
  }
  const shown = text.replace(/^([a-z]+:\/\/)?.*@/is, '$1…@').replace(/[?#].*/s, '');
  if (/[\p{Cc} ]/u.test(text)) {
    throw new Failure(EXIT.badUrl, `"${shown}" has a space or a control character. Percent-encode it.`);
  }
  checkingFlag(undefined, EXIT.badUrl, () => checkUserinfo(whole));
  checkIntact("The URL's password", /^[^/]*\/+([^/?#]*)@/.exec(whole)?.[1] ?? '');
  // The parser would take the first folder of a bare path for a host.
  const url = text.startsWith('/') && scheme !== 'file' ? null : readUrl(whole);
  if (url === null || url.port === '0' || (url.hostname === '' && url.protocol !== 'file:')) {
    throw new Failure(EXIT.badUrl, `"${shown}" is not a URL. Check its host and its port.`);
  }
  return url;
}

/** Where a Location header leads, if that is a URL. */
export function locate(location: string, base: URL): URL | undefined {
  // As in curl, three slashes are a slip, and more leave no host.
  if (/^(?:https?|ftps?):\/{4}/i.test(location)) return undefined;
  // The field is bytes, and the next server must get the same ones.
  const ascii = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return readUrl(ascii, base) ?? undefined;
}

/** A copy with no credentials. */
export function withoutCredentials(url: URL): URL {
  return Object.assign(copyUrl(url), { username: '', password: '' });
}
