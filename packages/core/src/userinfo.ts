import { invalidUrl } from './errors.js';

// The URL parser reads a backslash as a slash in these schemes. curl and RFC 3986 §3.2 do not.
const ENDS_AT_BACKSLASH = /^(?:(?:https?|ftp|wss?):|[/\\](?=[/\\]))[/\\]*(?![/\\])[^/\\?#]*\\.*@/is;

// A host with no dot may be a user name. The groups are its port, and what follows up to the next @.
const BARE_NAME = /^[a-z][a-z\d+.-]*:\/\/(?:[^/?#]*@)?(?!localhost\b)[^./?#@:[]+(:\d*)?([/?#][^@]*)@/is;

/** Whether a backslash ends the host of this URL or reference, though an @ follows: `http://corp\ann:pw@host/`. */
export function hasBackslashInUserinfo(text: string): boolean {
  return ENDS_AT_BACKSLASH.test(text.trim().replace(/[\t\n\r]/g, ''));
}

/** Whether what the parser takes for a host and a path, query or fragment has the form of `user:password@`. */
function looksLikeUserinfo(text: string): boolean {
  const [before, port, rest] = BARE_NAME.exec(text.trim()) ?? [];
  if (before === undefined || rest === undefined) return false;
  if (port === ':') return true;
  // `http://registry:4873/name@1.0` is a common URL, and so is `http://api:8080?to=ann@example.com`.
  if (rest.startsWith('/')) return port === undefined && /^\/[^/?#=:]+:(?!\/\/)/.test(rest);
  return /:.*:/s.test(before) && !/^[^:]*[=/]/.test(rest);
}

/**
 * Refuses a URL in which a `\`, `/`, `?` or `#` in the user name or password would make the first part of them
 * the host, and send the rest to it. Throws a `TypeError` with the code `ERR_INVALID_URL`, which quotes nothing.
 */
export function checkUserinfo(text: string): void {
  if (!text.includes('@') || !(hasBackslashInUserinfo(text) || looksLikeUserinfo(text))) return;
  const message =
    'The URL seems to have a \\, /, ? or # in its user name or password, which would send them to the wrong host. ' +
    'Write those as %5C, %2F, %3F and %23. If the @ belongs to the path or the query, write it as %40.';
  throw invalidUrl(message);
}
