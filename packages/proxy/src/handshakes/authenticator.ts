import { DigestSession, type HeaderFields, parseChallenges } from '@hawser/wire';
import { type ParsedHop, preemptiveBasic } from '../hop.js';

// The first answer, and two more for a proxy that calls its nonce stale.
const MAX_DIGEST_ANSWERS = 3;

// What last worked at each hop, so that later tunnels need no challenge and send no Basic in vain.
const accepted = new WeakMap<ParsedHop, DigestSession | 'basic'>();

/** Decides what each CONNECT for one tunnel says in Proxy-Authorization, and when to give up. */
export class ProxyAuthenticator {
  readonly #hop: ParsedHop;
  #using: DigestSession | 'basic' | undefined;
  #triedBasic = false;
  #digestAnswers = 0;

  constructor(hop: ParsedHop) {
    this.#hop = hop;
    this.#using = accepted.get(hop) ?? (preemptiveBasic(hop) === undefined ? undefined : 'basic');
  }

  authorization(uri: string): string | undefined {
    if (this.#using !== 'basic') return this.#using?.authorize({ method: 'CONNECT', uri });
    this.#triedBasic = true;
    return this.#hop.basic;
  }

  /** Takes the fields of a 407, and tells whether there is something new to try. */
  challenged(headers: HeaderFields): boolean {
    const { credentials, auth, basic } = this.#hop;
    if (credentials === undefined) return false;
    const challenges = parseChallenges(headers.getAll('proxy-authenticate'));
    const digest = auth === 'basic' ? undefined : DigestSession.from(challenges, credentials);
    if (digest !== undefined) {
      this.#using = digest;
      return ++this.#digestAnswers <= (digest.stale ? MAX_DIGEST_ANSWERS : 1);
    }
    if (basic === undefined || this.#triedBasic || this.#digestAnswers > 0) return false;
    this.#using = 'basic';
    return challenges.some(({ scheme }) => scheme === 'basic');
  }

  /** Takes the fields of any other answer. */
  passed(headers: HeaderFields): void {
    if (this.#using === undefined) return;
    if (this.#using !== 'basic') this.#using.update(headers.get('proxy-authentication-info'));
    accepted.set(this.#hop, this.#using);
  }
}
