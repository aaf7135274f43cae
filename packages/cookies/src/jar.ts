import { checkOptionNames, urlOf } from '@hawser/core/kit';
import { type Cookie, type CookieInit, cookieFrom, domainOf, hostOf, isExpired } from './cookie.js';
import { domainsOver, isSecureOrigin, loadRules, type Rules } from './rules.js';

/** The limits count what servers set. Cookies that were added or loaded are never pushed out. */
export interface CookieJarOptions {
  /** 3000 by default. */
  maxCookies?: number;
  /** For a registered domain and all the hosts below it. 180 by default. */
  maxCookiesPerSite?: number;
}

/** What a client knows of a request beyond its URL. Other keys are ignored, since clients pass tough-cookie's. */
export interface CookieRequestOptions {
  /** Whether `Secure` cookies may pass: `isSecureOrigin(url)` by default. Give false for plain http by a proxy. */
  secure?: boolean;
}

interface Entry {
  readonly cookie: Cookie;
  /** The order of creation, which a new value keeps (RFC 6265 §5.3, step 11). */
  readonly created: number;
  /** The registered domain whose limit it counts against; undefined unless a server set it. */
  readonly site: string | undefined;
}

const MAX_HEADER = 64 * 1024;

// RFC 6265bis §5.7: a host's own cookie and one for its whole domain are two.
const keyOf = ({ name, path, hostOnly }: Cookie): string => `${name};${path};${hostOnly}`;
const byCreation = (a: Entry, b: Entry): number => a.created - b.created;

/** Sets of entries by key. An empty one is forgotten. */
class Groups extends Map<string, Set<Entry>> {
  join(key: string, entry: Entry): void {
    this.set(key, (this.get(key) ?? new Set<Entry>()).add(entry));
  }

  leave(key: string, entry: Entry): void {
    const group = this.get(key);
    if (group?.delete(entry) && group.size === 0) this.delete(key);
  }
}

/** A cookie's keys in the jar's index of Secure cookies. */
const secureKeys = ({ name, domain, secure }: Cookie): string[] =>
  secure ? domainsOver(domain).map((each) => `${name};${each}`) : [];

/**
 * Cookies in memory, by the rules of RFC 6265. It fits the `cookieJar` option of got.
 *
 * @example
 * const jar = new CookieJar();
 * await jar.setCookie('id=7; Path=/', 'https://shop.example/login');
 * await jar.getCookieString('https://shop.example/cart'); // 'id=7'
 */
export class CookieJar implements Iterable<Cookie> {
  readonly #domains = new Map<string, Map<string, Entry>>();
  // What servers have set, least recently used first: all of it, and by site.
  readonly #received = new Set<Entry>();
  readonly #sites = new Groups();
  /** Secure cookies by name, under their domain and under each above it. */
  readonly #secure = new Groups();
  readonly #maxCookies: number;
  readonly #maxPerSite: number;
  #created = 0;
  /** No cookie expires before this. */
  #soonest = Number.POSITIVE_INFINITY;

  constructor(options: CookieJarOptions = {}) {
    checkOptionNames(options, ['maxCookies', 'maxCookiesPerSite'], 'A cookie jar');
    const { maxCookies = 3000, maxCookiesPerSite = 180 } = options;
    if (![maxCookies, maxCookiesPerSite].every((limit) => limit >= 1 && Math.floor(limit) === limit)) {
      throw new TypeError('maxCookies and maxCookiesPerSite must be whole numbers, 1 or more.');
    }
    this.#maxCookies = maxCookies;
    this.#maxPerSite = maxCookiesPerSite;
  }

  /** How many cookies have not expired. */
  get size(): number {
    return this.#live().length;
  }

  /** The cookies that have not expired, oldest first. */
  *[Symbol.iterator](): IterableIterator<Cookie> {
    for (const { cookie } of this.#live().sort(byCreation)) yield cookie;
  }

  /** Puts in a cookie of your own, in place of any with the same name, domain, `hostOnly` and path. */
  add(cookie: CookieInit): void {
    this.#put(cookieFrom(cookie), undefined);
  }

  /** Takes the value of a Set-Cookie field from `url`. Resolves to `undefined` if the rules refuse it. */
  async setCookie(
    field: string,
    url: string | URL,
    options?: CookieRequestOptions,
  ): Promise<Cookie | undefined> {
    if (typeof field !== 'string') {
      throw new TypeError('setCookie takes a Set-Cookie value and a URL. For a cookie object, use add.');
    }
    const from = urlOf(url);
    const secure = options?.secure ?? isSecureOrigin(from);
    const rules = await loadRules();
    const cookie = rules.accept(field, from, secure);
    if (cookie === undefined) return undefined;
    // RFC 6265bis §5.7: whoever can forge plain http must not replace or shadow a Secure cookie.
    if (!secure && this.#shadows(cookie, rules)) return undefined;
    this.#put(cookie, rules.siteOf(cookie.domain) ?? cookie.domain);
    return cookie;
  }

  /** The cookies that go to `url`, in the order in which they are sent (RFC 6265 §5.4). */
  async getCookies(url: string | URL, options?: CookieRequestOptions): Promise<Cookie[]> {
    const to = urlOf(url);
    if (this.#domains.size === 0) return [];
    const rules = await loadRules();
    const [host, secure] = [hostOf(to), options?.secure ?? isSecureOrigin(to)];
    const entries = this.#near(host).filter(({ cookie }) => {
      if (cookie.domain !== host && (cookie.hostOnly || rules.siteOf(cookie.domain) === undefined))
        return false;
      return (secure || !cookie.secure) && !isExpired(cookie) && rules.pathMatches(to.pathname, cookie);
    });
    entries.sort((a, b) => b.cookie.path.length - a.cookie.path.length || byCreation(a, b));
    for (const entry of entries) this.#touch(entry);
    return entries.map(({ cookie }) => cookie);
  }

  /** The value of the Cookie header for `url`, or "". Cookies that would take it past 64 KiB are left out. */
  async getCookieString(url: string | URL, options?: CookieRequestOptions): Promise<string> {
    let header = '';
    for (const { name, value } of await this.getCookies(url, options)) {
      const longer = `${header}${header && '; '}${name}=${value}`;
      if (longer.length <= MAX_HEADER) header = longer;
    }
    return header;
  }

  /** Removes all cookies, or those that match as many arguments as are given. */
  clear(domain?: string, path?: string, name?: string): void {
    const host = domain === undefined ? undefined : (domainOf(domain) ?? domain);
    this.#removeIf(
      (cookie) =>
        cookie.domain === (host ?? cookie.domain) &&
        cookie.path === (path ?? cookie.path) &&
        cookie.name === (name ?? cookie.name),
    );
  }

  /** Removes the cookies that have no expiry, as a browser does when it quits. */
  clearSessionCookies(): void {
    this.#removeIf(({ expires }) => expires === undefined);
  }

  #all(): Entry[] {
    return [...this.#domains.values()].flatMap((entries) => [...entries.values()]);
  }

  #live(): Entry[] {
    return this.#all().filter(({ cookie }) => !isExpired(cookie));
  }

  #near(host: string): Entry[] {
    return domainsOver(host).flatMap((domain) => [...(this.#domains.get(domain)?.values() ?? [])]);
  }

  #shadows({ name, domain, path }: Cookie, rules: Rules): boolean {
    const below = this.#secure.get(`${name};${domain}`) ?? [];
    return [...below, ...this.#near(domain)].some(
      ({ cookie: old }) => old.secure && old.name === name && !isExpired(old) && rules.pathMatches(path, old),
    );
  }

  #put(cookie: Cookie, site: string | undefined): void {
    const old = this.#domains.get(cookie.domain)?.get(keyOf(cookie));
    if (old !== undefined) this.#remove(old);
    if (isExpired(cookie)) return;
    const entry = { cookie: Object.freeze(cookie), created: old?.created ?? this.#created++, site };
    this.#domains.set(
      cookie.domain,
      (this.#domains.get(cookie.domain) ?? new Map()).set(keyOf(cookie), entry),
    );
    for (const key of secureKeys(cookie)) this.#secure.join(key, entry);
    this.#noteExpiry(cookie);
    if (site === undefined) return;
    this.#received.add(entry);
    this.#sites.join(site, entry);
    this.#trim(this.#sites.get(site) as Set<Entry>, this.#maxPerSite);
    this.#trim(this.#received, this.#maxCookies);
  }

  #noteExpiry({ expires }: Cookie): void {
    if (expires !== undefined) this.#soonest = Math.min(this.#soonest, expires.getTime());
  }

  #touch(entry: Entry): void {
    if (entry.site === undefined) return;
    for (const queue of [this.#received, this.#sites.get(entry.site)]) {
      queue?.delete(entry);
      queue?.add(entry);
    }
  }

  #trim(queue: Set<Entry>, limit: number): void {
    // The whole jar is searched only when something in it may have expired.
    if (queue.size > limit && this.#soonest <= Date.now()) {
      this.#soonest = Number.POSITIVE_INFINITY;
      this.#removeIf(isExpired);
      for (const { cookie } of this.#all()) this.#noteExpiry(cookie);
    }
    if (queue.size > limit) this.#remove(queue.values().next().value as Entry);
  }

  #removeIf(unwanted: (cookie: Cookie) => boolean): void {
    for (const entry of this.#all()) if (unwanted(entry.cookie)) this.#remove(entry);
  }

  #remove(entry: Entry): void {
    const { cookie, site } = entry;
    const neighbours = this.#domains.get(cookie.domain);
    if (neighbours?.delete(keyOf(cookie)) && neighbours.size === 0) this.#domains.delete(cookie.domain);
    for (const key of secureKeys(cookie)) this.#secure.leave(key, entry);
    this.#received.delete(entry);
    if (site !== undefined) this.#sites.leave(site, entry);
  }
}
