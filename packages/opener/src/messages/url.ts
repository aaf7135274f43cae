import { HawserError } from '@hawser/core';
import { checkUserinfo, copyUrl, decodeUserinfo, invalidUrl, printable } from '@hawser/core/kit';
import type { Credentials } from '@hawser/wire';

/** Gives a new `URL`, which the caller may change. The error leaves out what may be secret in it. */
export function parseUrl(input: string | URL): URL {
  if (typeof input !== 'string' && !(input instanceof URL)) {
    throw new TypeError('The URL must be a string, a URL or a Request.');
  }
  // A data: URL has no host to protect, and often carries base64 in wrapped lines.
  const isData = typeof input === 'string' && /^[\t\n\r ]*data:(?![\t\n\r]*\/)/i.test(input);
  const text = typeof input !== 'string' ? input.href : isData ? input : input.trim();
  // The URL parser would drop some of these without a word, and so join what stands on either side.
  if (!isData && /[\0\t\r\n]/.test(text)) {
    throw new TypeError('The URL has a line break, a tab or a NUL in it. Remove or percent-encode it.');
  }
  // A `URL` has been read already, by a caller who can see its host.
  if (typeof input === 'string') checkUserinfo(text);
  try {
    // As in urllib, file:a.txt starts in the working directory. With no base it would start at the root.
    const isRelativeFile = /^file:(?![/\\])/i.test(text);
    return isRelativeFile
      ? new URL(text, process.getBuiltinModule('node:url').pathToFileURL('./'))
      : copyUrl(text);
  } catch {
    const shown = printable(
      text
        .replace(/^([a-z]+:\/\/)?.*@/is, '$1…@')
        .replace(/[?#].*/s, '')
        .slice(0, 200),
    );
    const message = `"${shown}" is not a URL. Give a whole one, such as https://example.com/path.`;
    throw invalidUrl(message);
  }
}

/** Removes the user name and password from a URL, and returns them. */
export function takeCredentials(url: URL): Credentials | undefined {
  if (url.username === '' && url.password === '') return undefined;
  const credentials = { username: decodeUserinfo(url.username), password: decodeUserinfo(url.password) };
  url.username = '';
  url.password = '';
  return credentials;
}

/** Scheme, host and port. `URL.origin` is "null" for schemes that browsers do not know. */
export function originOf(url: URL): string {
  return `${url.protocol}//${url.host}`;
}

export function unknownScheme(scheme: string): HawserError {
  const message = `No handler opens ${scheme}: URLs. Check the URL, or add a handler for that scheme.`;
  return new HawserError(message, { code: 'ERR_UNSUPPORTED_SCHEME' });
}

/** A URL for a message: with no query, where tokens travel, and of bounded length. */
export function describeUrl(url: URL): string {
  const text = `${url.host === '' ? url.protocol : originOf(url)}${url.pathname}`;
  return text.length > 200 ? `${text.slice(0, 200)}…` : `${text}${url.search === '' ? '' : '?…'}`;
}
