import { hostPort, lazy, requireLibrary } from '@hawser/core/kit';
import { loadToughCookie } from '#libraries';
import { type Cookie, dateAt, domainOf, faultOf, hostOf, isAddress } from './cookie.js';

type ToughCookie = ReturnType<typeof loadToughCookie>;

// RFC 6265bis §5.6, for the name and the value together.
const MAX_COOKIE_SIZE = 4096;
const MAX_ATTRIBUTE = 1024;
// JavaScript's trim() takes the byte A0 for a space, though it ends many UTF-8 characters, such as à.
const [A0, A0_STAND_IN] = ['\xa0', '\ue0a0'];

/**
 * Whether a URL may set and get `Secure` cookies. As in curl and browsers, that is https, and also
 * `localhost`, the names below it and loopback addresses, since these do not leave the machine.
 */
export function isSecureOrigin({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || /^(?:(?:.+\.)?localhost\.?|127\.[\d.]+|\[::1\])$/.test(hostname);
}

/** The domains whose cookies may go to this host: itself, and those above it. */
export function domainsOver(host: string): string[] {
  // The work here grows with the square of the host's length, and no Domain attribute is this long.
  if (isAddress(host) || host.length > MAX_ATTRIBUTE) return [host];
  return host.split('.').map((_, at, labels) => labels.slice(at).join('.'));
}

/**
 * RFC 6265, by tough-cookie's parser and its list of public suffixes. Its own jar is not used: there
 * Max-Age starts again at each use, and a Path with a percent sign never matches.
 */
export class Rules {
  readonly #tough: ToughCookie;

  constructor(tough: ToughCookie) {
    this.#tough = tough;
  }

  /** The domain that one owner registered, or `undefined` for an address or a public suffix. */
  siteOf(domain: string): string | undefined {
    if (isAddress(domain)) return undefined;
    return this.#tough.getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true });
  }

  /** The cookie that a Set-Cookie value from `url` sets (§5.3), or `undefined` if it is to be ignored. */
  accept(field: string, url: URL, fromSecure: boolean): Cookie | undefined {
    const parsed = this.#tough.Cookie.parse(field.replaceAll(A0, A0_STAND_IN));
    if (parsed === undefined) return undefined;
    const restore = (text: string): string => text.replaceAll(A0_STAND_IN, A0);
    const { secure, httpOnly, maxAge } = parsed;
    const host = hostOf(url);
    const domain =
      parsed.domain === null ? host : parsed.domain.startsWith('.') ? undefined : domainOf(parsed.domain);
    if (domain === undefined || !domainsOver(host).includes(domain)) return undefined;
    const hostOnly = parsed.domain === null || this.siteOf(domain) === undefined;
    if (hostOnly && domain !== host) return undefined;

    let expires = parsed.expires instanceof Date ? dateAt(parsed.expires.getTime()) : undefined;
    if (maxAge !== null) expires = dateAt(Date.now() + Number(maxAge) * 1000);
    const ownPath = parsed.path !== null && parsed.path.length <= MAX_ATTRIBUTE ? parsed.path : undefined;
    const path = restore(ownPath ?? this.#tough.defaultPath(url.pathname));
    const [name, value] = [restore(parsed.key), restore(parsed.value)];
    const cookie = { name, value, domain, hostOnly, path, secure, httpOnly, expires };
    if (name.length + value.length > MAX_COOKIE_SIZE || faultOf(cookie) !== undefined) return undefined;

    // RFC 6265bis §5.7: only a secure origin sets Secure, which the prefixes __Secure- and __Host- require.
    if (secure ? !fromSecure : /^__(?:secure|host)-/i.test(name)) return undefined;
    return /^__host-/i.test(name) && (parsed.domain !== null || ownPath !== '/') ? undefined : cookie;
  }

  /** A Set-Cookie value in a file, where only its Domain tells whose it is. A string is its fault, as in `Line`. */
  acceptStored(field: string): Cookie | string {
    const named = this.#tough.Cookie.parse(field)?.domain;
    if (named === null) return 'a Set-Cookie with no Domain, so nothing tells which host it is for';
    const domain = named && domainOf(named);
    const cookie = domain && this.accept(field, new URL(`https://${hostPort(domain, 443)}/`), true);
    return cookie || 'a Set-Cookie that no server could have set';
  }

  /**
   * §5.1.4. Escapes that change no meaning (RFC 3986 §6.2.2.2) are undone for a second try, and so are
   * those of UTF-8, which a server may write raw in a Path.
   */
  pathMatches(requestPath: string, { path }: Cookie): boolean {
    if (this.#tough.pathMatch(requestPath, path)) return true;
    const plain = requestPath.replace(/%([\da-f]{2})/gi, (escaped, hex: string) => {
      const byte = String.fromCharCode(Number.parseInt(hex, 16));
      return /[\w.~\x80-\xff-]/.test(byte) ? byte : escaped;
    });
    return this.#tough.pathMatch(plain, path);
  }
}

export const loadRules = lazy('tough-cookie', async () => new Rules(requireLibrary(loadToughCookie)));
