import { quote, unquote } from './quote.js';

function checkText(value: unknown, owner: string): void {
  if (typeof value !== 'string') throw new TypeError(`${owner} takes a string.`);
}

/** The path part of a `file:` URL for a local path. It is not made absolute. */
export function pathname2url(path: string): string {
  checkText(path, 'pathname2url');
  if (process.platform !== 'win32') return quote(path);
  const slashed = path.replaceAll('\\', '/').replace(/^\/\/\?\/(unc\/)?/i, (_, unc) => (unc ? '//' : ''));
  const drive = /^[a-z]:/i.exec(slashed)?.[0];
  if (drive !== undefined) return `///${drive.toUpperCase()}${quote(slashed.slice(2))}`;
  // RFC 8089 §E.3.2: a UNC path follows an empty authority.
  return (slashed.startsWith('//') ? '//' : '') + quote(slashed);
}

/** The local path for the path part of a `file:` URL. */
export function url2pathname(url: string): string {
  checkText(url, 'url2pathname');
  if (process.platform !== 'win32') return unquote(url);
  // RFC 8089 §E.2.2: old URLs have a bar in place of the drive's colon.
  const local = url
    .replace(/^\/*([a-z])[:|]/i, (_, drive: string) => `${drive.toUpperCase()}:`)
    .replace(/^\/{4}/, '//');
  return unquote(local.replaceAll('/', '\\'));
}
