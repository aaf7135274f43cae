import { checkOptionNames, LruCache } from '@hawser/core/kit';
import { covering, keyOf, type Place, Places, placeOf, placesOf } from './password-uri.js';

type Uri = string | URL;
type Realm = string | null | undefined;
export type UserPassword = [user: string, password: string] | [user: null, password: null];

/** The arguments of `addPassword`, by the names of Python's keywords. */
export interface PasswordEntry {
  realm?: Realm;
  uri: Uri | readonly Uri[];
  user: string;
  passwd: string;
  /** For `HTTPPasswordMgrWithPriorAuth` alone. */
  isAuthenticated?: boolean;
}

type InOrder = [
  realm: Realm,
  uri: Uri | readonly Uri[],
  user: string,
  password: string,
  isAuthenticated?: boolean,
];
export type PasswordArguments = InOrder | [entry: PasswordEntry];

export function inOrder(given: PasswordArguments): InOrder {
  if (given.length !== 1) return given;
  checkOptionNames(given[0], ['realm', 'uri', 'user', 'passwd', 'isAuthenticated'], 'addPassword');
  const { realm, uri, user, passwd, isAuthenticated } = given[0];
  return [realm, uri, user, passwd, isAuthenticated];
}

/** What the authentication handlers need of a manager. One of your own may answer with promises. */
export interface PasswordManager {
  findUserPassword(realm: string | null, uri: string): UserPassword | PromiseLike<UserPassword>;
  addPassword?(...entry: InOrder): void;
  isAuthenticated?(uri: string): boolean | PromiseLike<boolean>;
  updateAuthenticated?(uri: string, isAuthenticated: boolean): unknown;
}

interface Entry {
  place: Place;
  user: string;
  password: string;
  added: number;
}

/** Passwords by realm and URL. A URL covers what lies below it, and the first added that covers wins. */
export class HTTPPasswordMgr implements PasswordManager {
  readonly #realms = new Map<string | null, Places<Entry>>();
  #added = 0;

  addPassword(...entry: PasswordArguments): void {
    const [realm, uri, user, password, isAuthenticated] = inOrder(entry);
    if (isAuthenticated) throw new TypeError('isAuthenticated needs an HTTPPasswordMgrWithPriorAuth.');
    if (typeof (realm ?? '') !== 'string' || typeof user !== 'string' || typeof password !== 'string') {
      throw new TypeError(
        'addPassword takes a realm (or null), a URL or several, a user name and a password.',
      );
    }
    const entries = this.#realms.get(realm ?? null) ?? new Places<Entry>();
    for (const place of placesOf(uri)) {
      entries.set(JSON.stringify(place), { place, user, password, added: this.#added++ });
    }
    this.#realms.set(realm ?? null, entries);
  }

  findUserPassword(realm: Realm, uri: Uri): UserPassword {
    const asked = placeOf(uri);
    const entries = covering(this.#realms.get(realm ?? null)?.at(asked) ?? [], asked);
    // As in urllib, a later password for the same place replaces an earlier one, however it is spelt.
    const [found] = entries
      .filter(({ place }) => place.path === entries[0]?.place.path)
      .sort((a, b) => b.added - a.added);
    return found === undefined ? [null, null] : [found.user, found.password];
  }
}

/** A password added with the realm `null` serves every realm that has none of its own. */
export class HTTPPasswordMgrWithDefaultRealm extends HTTPPasswordMgr {
  override findUserPassword(realm: Realm, uri: Uri): UserPassword {
    const found = super.findUserPassword(realm, uri);
    return found[0] === null ? super.findUserPassword(null, uri) : found;
  }
}

interface Mark {
  place: Place;
  authenticated: boolean;
}

const MAX_UPDATES = 1024;

/** Also knows where Basic may be sent without waiting for a challenge. */
export class HTTPPasswordMgrWithPriorAuth extends HTTPPasswordMgrWithDefaultRealm {
  readonly #added = new Places<Mark>();
  readonly #updated = new LruCache<string, Mark>(MAX_UPDATES);

  override addPassword(...entry: PasswordArguments): void {
    const [realm, uri, user, password, isAuthenticated = false] = inOrder(entry);
    const marks = marksOf(uri, isAuthenticated);
    super.addPassword(realm, uri, user, password);
    // Before a challenge no realm is known.
    super.addPassword(null, uri, user, password);
    for (const mark of marks) {
      this.#added.set(keyOf(mark.place), mark);
      this.#updated.delete(keyOf(mark.place));
    }
  }

  updateAuthenticated(uri: Uri | readonly Uri[], isAuthenticated = false): void {
    for (const mark of marksOf(uri, isAuthenticated)) this.#updated.set(keyOf(mark.place), mark);
  }

  /** What was said of the nearest URL that covers this one. */
  isAuthenticated(uri: Uri): boolean {
    const asked = placeOf(uri);
    const marks = covering([...new Map(this.#updated).values(), ...this.#added.at(asked)], asked);
    return marks.sort((a, b) => b.place.path.length - a.place.path.length)[0]?.authenticated ?? false;
  }
}

function marksOf(uri: Uri | readonly Uri[], authenticated: boolean): Mark[] {
  if (typeof authenticated !== 'boolean') throw new TypeError('isAuthenticated must be true or false.');
  return placesOf(uri).map((place) => ({ place, authenticated }));
}
