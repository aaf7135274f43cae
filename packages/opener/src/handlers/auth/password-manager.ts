import { checkFlag, checkOptionNames, LruCache } from '@hawser/core/kit';
import { covering, EntriesByHost, keyOf, prefixesOf, prefixOf, type UriPrefix } from './password-uri.js';

/** The URLs, or bare `host[:port]`s, that a password is for. */
export type PasswordUris = string | URL | readonly (string | URL)[];
/** What a manager finds: a user name and a password, or two nulls. */
export type UserPassword = [user: string, password: string] | [user: null, password: null];

/** The arguments of `addPassword`, by the names of Python's keywords. */
export interface PasswordEntry {
  realm?: string | null;
  uri: PasswordUris;
  user: string;
  passwd: string;
  /** For `HTTPPasswordMgrWithPriorAuth` alone. */
  isAuthenticated?: boolean;
}

/** The arguments of `addPassword`, in Python's order. */
export type PasswordTuple = [
  realm: string | null | undefined,
  uri: PasswordUris,
  user: string,
  password: string,
  isAuthenticated?: boolean,
];
/** What `addPassword` takes: values in Python's order, or one object. */
export type PasswordArguments = PasswordTuple | [entry: PasswordEntry];

export function inOrder(given: PasswordArguments): PasswordTuple {
  if (given.length !== 1) return given;
  checkOptionNames(given[0], ['realm', 'uri', 'user', 'passwd', 'isAuthenticated'], 'addPassword');
  const { realm, uri, user, passwd, isAuthenticated } = given[0];
  return [realm, uri, user, passwd, isAuthenticated];
}

/** What the authentication handlers need of a manager. One of your own may answer with promises. */
export interface PasswordManager {
  findUserPassword(realm: string | null, uri: string): UserPassword | PromiseLike<UserPassword>;
  addPassword?(...entry: PasswordTuple): void;
  isAuthenticated?(uri: string): boolean | PromiseLike<boolean>;
  updateAuthenticated?(uri: string, isAuthenticated: boolean): unknown;
}

interface Entry {
  prefix: UriPrefix;
  user: string;
  password: string;
  added: number;
}

/** Passwords by realm and URL. A URL covers what lies below it, and the first added that covers wins. */
export class HTTPPasswordMgr implements PasswordManager {
  readonly #realms = new Map<string | null, EntriesByHost<Entry>>();
  #added = 0;

  addPassword(...entry: PasswordArguments): void {
    const [realm, uri, user, password, isAuthenticated] = inOrder(entry);
    if (isAuthenticated) throw new TypeError('isAuthenticated needs an HTTPPasswordMgrWithPriorAuth.');
    if (typeof (realm ?? '') !== 'string' || typeof user !== 'string' || typeof password !== 'string') {
      throw new TypeError(
        'addPassword takes a realm (or null), a URL or several, a user name and a password.',
      );
    }
    const entries = this.#realms.get(realm ?? null) ?? new EntriesByHost<Entry>();
    for (const prefix of prefixesOf(uri)) {
      entries.set(JSON.stringify(prefix), { prefix, user, password, added: this.#added++ });
    }
    this.#realms.set(realm ?? null, entries);
  }

  findUserPassword(realm: string | null | undefined, uri: string | URL): UserPassword {
    const asked = prefixOf(uri);
    const entries = covering(this.#realms.get(realm ?? null)?.at(asked) ?? [], asked);
    // As in urllib, a later password for the same prefix replaces an earlier one, however it is spelt.
    const [found] = entries
      .filter(({ prefix }) => prefix.path === entries[0]?.prefix.path)
      .sort((a, b) => b.added - a.added);
    return found === undefined ? [null, null] : [found.user, found.password];
  }
}

/** A password added with the realm `null` serves every realm that has none of its own. */
export class HTTPPasswordMgrWithDefaultRealm extends HTTPPasswordMgr {
  override findUserPassword(realm: string | null | undefined, uri: string | URL): UserPassword {
    const found = super.findUserPassword(realm, uri);
    return found[0] === null ? super.findUserPassword(null, uri) : found;
  }
}

interface Mark {
  prefix: UriPrefix;
  authenticated: boolean;
}

const MAX_UPDATES = 1024;

/** Also knows where Basic may be sent without waiting for a challenge. */
export class HTTPPasswordMgrWithPriorAuth extends HTTPPasswordMgrWithDefaultRealm {
  readonly #added = new EntriesByHost<Mark>();
  readonly #updated = new LruCache<string, Mark>(MAX_UPDATES);

  override addPassword(...entry: PasswordArguments): void {
    const [realm, uri, user, password, isAuthenticated = false] = inOrder(entry);
    const marks = marksOf(uri, isAuthenticated);
    super.addPassword(realm, uri, user, password);
    // Before a challenge no realm is known.
    super.addPassword(null, uri, user, password);
    for (const mark of marks) {
      this.#added.set(keyOf(mark.prefix), mark);
      this.#updated.delete(keyOf(mark.prefix));
    }
  }

  updateAuthenticated(uri: PasswordUris, isAuthenticated = false): void {
    for (const mark of marksOf(uri, isAuthenticated)) this.#updated.set(keyOf(mark.prefix), mark);
  }

  /** What was said of the nearest URL that covers this one. */
  isAuthenticated(uri: string | URL): boolean {
    const asked = prefixOf(uri);
    const marks = covering([...new Map(this.#updated).values(), ...this.#added.at(asked)], asked);
    return marks.sort((a, b) => b.prefix.path.length - a.prefix.path.length)[0]?.authenticated ?? false;
  }
}

function marksOf(uri: PasswordUris, authenticated: boolean): Mark[] {
  checkFlag(authenticated, 'isAuthenticated');
  return prefixesOf(uri).map((prefix) => ({ prefix, authenticated }));
}
