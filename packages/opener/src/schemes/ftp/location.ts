import type { Credentials } from '@hawser/wire';
import { checkOneLine, invalidUrl, percentDecode } from '../url-bytes.js';

/** What an FTP URL names. In these strings one character is one byte, so any server's encoding passes. */
export interface Location {
  /** From the directory of the log-in, unless the first is `/`. */
  directories: string[];
  /** Empty for a listing. */
  name: string;
  type: 'a' | 'i' | 'd' | undefined;
}

/** RFC 1738 §3.2.2. As in curl, a path that starts with a second slash, or with %2F, starts at the root. */
export function locationOf({ pathname }: URL): Location {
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

/** The user name and password as bytes. With none, those of RFC 1635 that Python sends. */
export function loginOf(given: Credentials | undefined): Credentials {
  const bytes = (text: string, what: string): string =>
    checkOneLine(Buffer.from(text).toString('latin1'), what);
  const username = bytes(given?.username || 'anonymous', 'The FTP user name');
  const password = given?.password || (username === 'anonymous' ? 'anonymous@' : '');
  return { username, password: bytes(password, 'The FTP password') };
}
