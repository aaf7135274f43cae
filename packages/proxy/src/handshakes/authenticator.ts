import {
  DigestSession,
  type LoginScheme,
  loginSchemeFor,
  parseChallenges,
  type ResponseHead,
} from '@hawser/wire';
import { hasField, type ParsedHop, preemptiveBasic, preemptiveLogin } from '../hop.js';
import { type Handshake, nameOf } from './exchange.js';
import { ProxyLogin } from './login.js';

// The first answer, and two more for a proxy that calls its nonce stale.
const MAX_DIGEST_ANSWERS = 3;

type Method = DigestSession | 'basic' | LoginScheme;

// What last worked at each hop, so that later tunnels need no challenge and send no Basic in vain.
const accepted = new WeakMap<ParsedHop, Method>();

/** Decides what each CONNECT for one tunnel says in Proxy-Authorization, and when to give up. */
export class ProxyAuthenticator {
  readonly #hop: ParsedHop;
  #using: Method | undefined;
  #login: ProxyLogin | undefined;
  /** The 407 that led to the login, if one did. */
  #refusal: ResponseHead | undefined;
  #triedBasic = false;
  #digestAnswers = 0;

  constructor(hop: ParsedHop) {
    this.#hop = hop;
    this.#using =
      accepted.get(hop) ?? preemptiveLogin(hop) ?? (preemptiveBasic(hop) === undefined ? undefined : 'basic');
  }

  /** Whether the next CONNECT must go on the same connection as the last. */
  get isInLogin(): boolean {
    return this.#login?.isAnswering === true;
  }

  async authorization(handshake: Handshake): Promise<string | undefined> {
    const using = this.#using;
    if (typeof using !== 'string')
      return using?.authorize({ method: 'CONNECT', uri: nameOf(handshake.target) });
    if (using === 'basic') {
      this.#triedBasic = true;
      return this.#hop.basic;
    }
    if (!this.isInLogin) this.#login = await ProxyLogin.start(using, handshake, this.#refusal);
    return this.#login?.authorization;
  }

  /** Takes a 407, and tells whether there is something new to try. */
  async challenged(head: ResponseHead): Promise<boolean> {
    if (this.#login !== undefined) {
      accepted.delete(this.#hop);
      return this.#login.answer(head);
    }
    const { credentials, auth, basic, headers } = this.#hop;
    const challenges = parseChallenges(head.headers.getAll('proxy-authenticate'));
    const hasTried = this.#triedBasic || this.#digestAnswers > 0 || hasField(headers, 'proxy-authorization');
    const scheme = hasTried ? undefined : loginSchemeFor(challenges, auth, credentials);
    if (scheme !== undefined) {
      this.#using = scheme;
      this.#refusal = head;
      return true;
    }
    if (credentials === undefined || auth === 'ntlm') return false;
    const digest = auth === 'basic' ? undefined : DigestSession.from(challenges, credentials);
    if (digest !== undefined) {
      this.#using = digest;
      return ++this.#digestAnswers <= (digest.stale ? MAX_DIGEST_ANSWERS : 1);
    }
    if (basic === undefined || this.#triedBasic || this.#digestAnswers > 0) return false;
    this.#using = 'basic';
    return challenges.some(({ scheme }) => scheme === 'basic');
  }

  /** Takes any other answer. */
  passed({ status, headers }: ResponseHead): void {
    this.#login?.answered(status);
    if (this.#using === undefined) return;
    if (typeof this.#using !== 'string') this.#using.update(headers.get('proxy-authentication-info'));
    accepted.set(this.#hop, this.#using);
  }
}
