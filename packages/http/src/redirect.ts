import { canonicalHost, hasBackslashInUserinfo, readUrl } from '@hawser/core/kit';

/** Whether a client follows this status by itself: 301, 302, 303, 307 or 308 (RFC 9110 §15.4). */
export function isRedirect(status: number): boolean {
  return (status >= 301 && status <= 303) || status === 307 || status === 308;
}

/**
 * Where the value of a Location field leads from `base`. It is undefined if that is no URL, or one with a host,
 * a port or credentials that cannot be used. Any scheme is returned: the caller decides which to follow.
 *
 * @example
 * const location = isRedirect(response.status) && response.headers.getAll('location')[0];
 * const next = location && resolveLocation(location, url);
 */
export function resolveLocation(location: string, base: URL): URL | undefined {
  // The field is bytes. Servers put raw UTF-8 there, which must reach the next server as the same bytes.
  const escaped = location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const target = readUrl(escaped, base);
  if (target === null || hasBackslashInUserinfo(escaped)) return undefined;
  // RFC 9110 §10.2.2: the fragment is inherited.
  if (!escaped.includes('#')) target.hash = base.hash;
  return /^(?:http|ftp)s?:$/.test(target.protocol) && !isUsable(target) ? undefined : target;
}

/** Further down, these faults would be a TypeError, which blames the caller for what a server sent. */
function isUsable({ hostname, port, username }: URL): boolean {
  try {
    canonicalHost(hostname);
    // RFC 7617 §2: in Basic credentials, the first colon ends the user name.
    return port !== '0' && !/%3a/i.test(username);
  } catch {
    return false;
  }
}
