import { canonicalHost, checkOptionNames } from '@hawser/core/kit';

/** A stored cookie. Its name, value and path have one character for each byte, as in a header. */
export interface Cookie {
  readonly name: string;
  readonly value: string;
  /** In lower case, with no leading dot, and no brackets round an IPv6 address. */
  readonly domain: string;
  /** False if it also goes to the hosts below `domain`. */
  readonly hostOnly: boolean;
  readonly path: string;
  readonly secure: boolean;
  readonly httpOnly: boolean;
  /** `undefined` for a session cookie. */
  readonly expires: Date | undefined;
}

/** A cookie for `add`. By default the path is `/`, and the cookie is host-only unless its domain starts with a dot. */
export type CookieInit = Pick<Cookie, 'name' | 'value' | 'domain'> & Partial<Cookie>;

const FIELDS = ['name', 'value', 'domain', 'hostOnly', 'path', 'secure', 'httpOnly', 'expires'];
const LAST_DATE = Date.UTC(9999, 11, 31, 23, 59, 59);
const UNSENDABLE = /[^\x20-\x7e\x80-\xff]/;

/** A moment that a `Date`, and every reader of cookie files, can hold. */
export const dateAt = (time: number): Date => new Date(Math.max(0, Math.min(time, LAST_DATE)));

export const isExpired = ({ expires }: Cookie): boolean =>
  expires !== undefined && expires.getTime() <= Date.now();

export const isAddress = (host: string): boolean => /:|^[\d.]+$/.test(host);

export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

export function domainOf(text: string): string | undefined {
  try {
    return canonicalHost(text.replace(/^\./, ''));
  } catch {
    return undefined;
  }
}

/** Why this could not go in a header or a file, in words that follow "has". It quotes nothing. */
export function faultOf({ name, value, path }: Pick<Cookie, 'name' | 'value' | 'path'>): string | undefined {
  if (name === '') return 'no name';
  if (UNSENDABLE.test(name + value + path)) return 'a control character, or one beyond Latin-1';
  if (/[=;]/.test(name)) return 'a = or a ; in its name';
  if (value.includes(';')) return 'a ; in its value';
  return path.startsWith('/') ? undefined : 'a path that does not start with /';
}

export function cookieFrom(init: CookieInit): Cookie {
  checkOptionNames(init, FIELDS, 'A cookie');
  const { name, value, path = '/', secure = false, httpOnly = false, expires } = init;
  if (![name, value, path, init.domain].every((each) => typeof each === 'string')) {
    throw new TypeError('A cookie needs a name, a value and a domain, as strings.');
  }
  const { hostOnly = !init.domain.startsWith('.') } = init;
  if (![hostOnly, secure, httpOnly].every((each) => typeof each === 'boolean')) {
    throw new TypeError("A cookie's hostOnly, secure and httpOnly must be true or false.");
  }
  if (expires !== undefined && !(expires instanceof Date && !Number.isNaN(expires.getTime()))) {
    throw new TypeError("A cookie's expires must be a Date, or left out for a session cookie.");
  }
  const domain = domainOf(init.domain);
  if (domain === undefined) throw new TypeError("A cookie's domain must be a host, with no scheme or port.");
  const fault = faultOf({ name, value, path });
  if (fault !== undefined)
    throw new TypeError(`The cookie has ${fault}. Remove or percent-encode what is amiss.`);
  return {
    name,
    value,
    domain,
    hostOnly,
    path,
    secure,
    httpOnly,
    expires: expires && dateAt(expires.getTime()),
  };
}
