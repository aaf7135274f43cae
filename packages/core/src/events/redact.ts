import type { Phase } from '../seams.js';
import type { ErrorSummary } from './call-event.js';

// No list can know every secret, so these go by the words of which such names are made.
const SECRET_PARAMETER =
  /sig(?!n(?:ed|up|in))|signed.?request|token|secret|pass|pwd|key(?!word)|auth(?!ors?$)|credential|sess|jwt|hmac|assertion|ticket|saml|(?:^|[^a-z])(?:code|sid|otp|sas|hash)$/i;
const SECRET_FIELD =
  /auth(?!enticate$|ority$)|cookie|token|secret|passw|credential|signature|session|jwt|assertion|(?:api|access|private|[-_])key$/i;
const URL_FIELD = /(?:^|-)(?:location|referer|link|refresh|ur[il])$/i;
const PARAMETER = /([?&;#])([^?&;#=\s]+)=([^&#\s]*)/g;
const MAX_URL = 8192;
const MAX_DEPTH = 3;

function decoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** Hides the credentials, and the values of secret parameters, of every URL or request target in the text. */
export function redactUrls(text: string, depth = 0): string {
  return text
    .replace(/\/\/[^\s/?#]*@/g, '//REDACTED:REDACTED@')
    .replace(PARAMETER, (whole, mark: string, name: string, value: string) => {
      // A value may be a URL with secrets of its own, as in `?next=…`.
      const inner = decoded(value);
      const isSecret = SECRET_PARAMETER.test(decoded(name)) || depth === MAX_DEPTH;
      if (value === '' || !(isSecret || redactUrls(inner, depth + 1) !== inner)) return whole;
      return `${mark}${name}=REDACTED`;
    });
}

/** A URL as events show it: with no credentials, secret parameter or fragment. Empty for what is no URL. */
export function redactUrl(given: unknown): string {
  const url = given instanceof URL ? given : typeof given === 'string' ? URL.parse(given) : null;
  if (url === null) return '';
  // What follows the scheme is content, as in data:, or a password, as in `user:password@host`.
  if (url.host === '' && url.protocol !== 'file:') return url.protocol;
  const path = `${url.pathname}${url.search}`.slice(0, MAX_URL);
  return `${url.protocol}//${url.host}${redactUrls(path)}`;
}

function redactField(name: string, value: string): string {
  if (/^set-cookie2?$/i.test(name)) return value.replace(/^((?:[^=;]*=)?)[^;]+/, '$1[redacted]');
  // A Negotiate or NTLM token is part of a login. The parameters of Basic and Digest are not.
  if (/authenticate$/i.test(name)) return value.replace(/\b(Negotiate|NTLM) +[^\s,]+/gi, '$1 [redacted]');
  if (/^access-control-/i.test(name)) return value;
  if (SECRET_FIELD.test(name))
    return `${/^(?:Basic|Digest|Bearer|Negotiate|NTLM) /i.exec(value)?.[0] ?? ''}[redacted]`;
  return URL_FIELD.test(name) ? redactUrls(value) : value;
}

/** A copy of name, value, name, value… with the secrets hidden. */
export function redactHeaders(headers: readonly string[]): string[] {
  return headers.map((text, at) => (at % 2 === 0 ? text : redactField(headers[at - 1] as string, text)));
}

/** The text of a head with the secrets hidden, also in folded lines. */
export function redactHead(text: string): string {
  return text.replace(
    /(?<=\n)([^:\r\n]+)(:[ \t]*)([^\r\n]*(?:\r?\n[ \t][^\r\n]*)*)/g,
    (_, name: string, colon: string, value: string) => name + colon + redactField(name.trim(), value),
  );
}

/** What an event may say of anything that was thrown. */
export function summarize(error: unknown, signal?: AbortSignal): ErrorSummary {
  const { name, message, code, phase, cause } = Object(error) as Record<string, unknown>;
  const isReason = signal?.aborted === true && error === signal.reason;
  // `AbortSignal.timeout` is no choice of the caller's to stop, though node:http wraps it in an AbortError.
  const isTimeout = name === 'TimeoutError' || Object(cause).name === 'TimeoutError';
  return {
    name: typeof name === 'string' ? name : 'Error',
    message: redactUrls(typeof message === 'string' ? message : typeof error === 'string' ? error : ''),
    ...(typeof code === 'string' && { code }),
    ...(typeof phase === 'string' && { phase: phase as Phase }),
    ...((isReason || name === 'AbortError') && !isTimeout && { aborted: true }),
  };
}
