import { checkOneLine, invalidUrl, percentDecode, urlOf } from '@hawser/core/kit';

/** What an FTP URL names. In these strings one character is one byte, so any server's encoding passes. */
export interface FTPLocation {
  /** From the directory of the log-in, unless the first is `/`. */
  directories: string[];
  /** Empty for a listing. */
  name: string;
  /** The URL's `;type=`: text, binary, or the names in a directory. */
  type: 'a' | 'i' | 'd' | undefined;
}

/**
 * Reads the path of an FTP URL (RFC 1738 §3.2.2). As in curl, one that starts with a second slash, or with
 * %2F, starts at the root. A line break, a NUL or an unknown `;type=` is a `TypeError`, `ERR_INVALID_URL`.
 */
export function parseFtpPath(url: string | URL): FTPLocation {
  const { pathname } = urlOf(url);
  const [suffix = '', letter] = /;type=([^/;]*)$/i.exec(pathname) ?? [];
  const type = letter?.toLowerCase();
  if (type !== undefined && type !== 'a' && type !== 'i' && type !== 'd') {
    throw invalidUrl('The ;type= of an FTP URL must be a (text), i (binary) or d (names in a directory).');
  }
  const encoded = pathname.slice(1, pathname.length - suffix.length);
  const path = checkOneLine(percentDecode(encoded).toString('latin1'), 'The FTP path');
  const segments = path.split('/');
  const name = type === 'd' ? '' : (segments.pop() as string);
  const directories = segments.filter((segment) => segment !== '');
  return { directories: path.startsWith('/') ? ['/', ...directories] : directories, name, type };
}

export function joinPath(segments: readonly string[]): string {
  return segments[0] === '/' ? `/${segments.slice(1).join('/')}` : segments.join('/');
}
