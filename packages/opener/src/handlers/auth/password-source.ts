import type { Deadline } from '@hawser/core';
import { checkOptionNames, copyUrl, LruCache, printable, within } from '@hawser/core/kit';
import type { Offer } from '@hawser/transport/kit';
import { type Challenge, type Credentials, DigestSession } from '@hawser/wire';
import type { Context } from '../../call/handler.js';
import { HTTPPasswordMgrWithDefaultRealm, type PasswordManager } from './password-manager.js';

/** What a `prompt` is told. */
export interface PasswordQuestion {
  /** The URL that was refused, or the proxy's. */
  url: string;
  /** The peer's own words, made safe to print. */
  realm: string;
  scheme: 'basic' | 'digest';
  proxy: boolean;
  /** From 1. It is more when an earlier answer was refused. */
  attempt: number;
  deadline: Deadline;
  signal: AbortSignal | undefined;
}

/** The options of the four Basic and Digest handlers. */
export interface AuthHandlerOptions {
  /** Asked when the manager has no password that works. Returning nothing gives up. */
  prompt?: (question: PasswordQuestion) => Credentials | undefined | PromiseLike<Credentials | undefined>;
}

const MAX_PROMPTS = 3;
const MAX_REMEMBERED = 256;
const NOBODY = { username: '', password: '' };

/** A field is bytes, and servers write a realm in UTF-8 or in Latin-1. */
export function realmText(field: string): string {
  const bytes = Buffer.from(field, 'latin1');
  return process.getBuiltinModule('node:buffer').isUtf8(bytes) ? bytes.toString() : field;
}

/** Where one handler gets credentials: its manager, and then its prompt. */
export class PasswordSource {
  readonly manager: PasswordManager;
  readonly #prompt: AuthHandlerOptions['prompt'];
  readonly #answers = new LruCache<string, Credentials>(MAX_REMEMBERED);
  readonly #asking = new Map<string, Promise<unknown>>();
  readonly #prompts = new WeakMap<object, number>();

  constructor(
    readonly kind: Pick<PasswordQuestion, 'scheme' | 'proxy'>,
    manager?: PasswordManager | null,
    options: AuthHandlerOptions = {},
  ) {
    this.manager = manager ?? new HTTPPasswordMgrWithDefaultRealm();
    if (typeof this.manager.findUserPassword !== 'function') {
      throw new TypeError('The first argument must be a password manager, or null. Options come second.');
    }
    checkOptionNames(options, ['prompt'], 'An authentication handler');
    if (options.prompt !== undefined && typeof options.prompt !== 'function') {
      throw new TypeError('prompt must be a function.');
    }
    this.#prompt = options.prompt;
  }

  /** What the prompt has said for this origin and realm, or else what the manager has. */
  async find(realm: string | null, url: string): Promise<Credentials | undefined> {
    return this.#answers.get(keyOf(realm, url)) ?? this.#stored(realm, url);
  }

  /**
   * Gives `attempt` one set of credentials after another until it makes use of one, and returns its result.
   * `asker` stands for the request, whose prompts are counted. Without one, the user is not asked.
   */
  async offer<Result>(
    challenges: readonly Challenge[],
    url: string,
    context: Context,
    asker: object | undefined,
    attempt: (offer: Offer) => Result | undefined,
  ): Promise<Result | undefined> {
    const realms = this.#byRealm(challenges);
    const only = this.kind.scheme;
    for (const [realm, challenges] of realms) {
      const credentials = await this.find(realm, url);
      const result = credentials && attempt({ credentials, challenges, only });
      if (result !== undefined) return result;
    }
    const [first] = realms;
    if (first === undefined || asker === undefined || this.#prompt === undefined) return undefined;
    const [realm, ofRealm] = first;
    const key = keyOf(realm, url);
    // One question at a time: requests that are refused together share its answer.
    for (;;) {
      const credentials = this.#answers.get(key);
      const result = credentials && attempt({ credentials, challenges: ofRealm, only });
      if (result !== undefined) return result;
      if (!this.#asking.has(key)) break;
      await this.#asking.get(key)?.catch(() => {});
    }
    this.#answers.delete(key);
    const asking = this.#ask(realm, url, context, asker).finally(() => this.#asking.delete(key));
    this.#asking.set(key, asking);
    const credentials = await asking;
    return credentials && attempt({ credentials, challenges: ofRealm, only });
  }

  async #stored(realm: string | null, url: string): Promise<Credentials | undefined> {
    const found = (await this.manager.findUserPassword(realm, url)) ?? [null, null];
    if (Array.isArray(found)) {
      const [username, password] = found;
      if (typeof username === 'string' && typeof password === 'string') return { username, password };
      if ((username ?? null) === null || (password ?? null) === null) return undefined;
    }
    throw new TypeError('findUserPassword must return [user, password] as strings, or [null, null].');
  }

  async #ask(realm: string, url: string, context: Context, asker: object): Promise<Credentials | undefined> {
    const attempt = (this.#prompts.get(asker) ?? 0) + 1;
    this.#prompts.set(asker, attempt);
    const { deadline, signal } = context;
    if (attempt > MAX_PROMPTS || deadline.remaining() === 0 || signal?.aborted) return undefined;
    const { scheme, proxy } = this.kind;
    const question = { url, realm: printable(realm), scheme, proxy, attempt, deadline, signal };
    const subject = `${copyUrl(url).host} (the password prompt had not answered)`;
    const answer = await within(context, proxy ? 'proxy' : 'headers', subject, () =>
      this.#prompt?.(question),
    );
    if (answer === undefined || answer === null) return undefined;
    const { username, password } = answer;
    if (typeof username !== 'string' || typeof password !== 'string') {
      throw new TypeError('prompt must return { username, password }, or nothing.');
    }
    this.#answers.set(keyOf(realm, url), { username, password });
    return { username, password };
  }

  #byRealm(challenges: readonly Challenge[]): Map<string, Challenge[]> {
    const { scheme } = this.kind;
    const realms = new Map<string, Challenge[]>();
    for (const challenge of challenges) {
      if (challenge.scheme !== scheme) continue;
      if (scheme === 'digest' && DigestSession.from([challenge], NOBODY) === undefined) continue;
      const realm = realmText(challenge.params.get('realm') ?? '');
      realms.set(realm, [...(realms.get(realm) ?? []), challenge]);
    }
    return realms;
  }
}

const keyOf = (realm: string | null, url: string): string => JSON.stringify([copyUrl(url).origin, realm]);
