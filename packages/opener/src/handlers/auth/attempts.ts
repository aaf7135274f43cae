import type { Challenge, Credentials } from '@hawser/wire';
import { type DigestSessions, type Proof, sameCredentials } from './authorization.js';

export type Scheme = 'basic' | 'digest';

// A peer may rightly call a nonce stale, but not for ever.
const MAX_STALE = 3;

const isStale = ({ scheme, params }: Challenge): boolean =>
  scheme === 'digest' && params.get('stale')?.toLowerCase() === 'true';

/** What one request has offered to one peer. It decides what is still worth trying. */
export class Login {
  readonly #tried: Proof[] = [];
  #stale = 0;

  /** Records Basic credentials that went before any challenge. */
  volunteered(credentials: Credentials): void {
    this.#tried.push({ credentials });
  }

  /** The next proof to send, if there is one. `only` rules out the other scheme. */
  answer(
    challenges: readonly Challenge[],
    credentials: Credentials,
    only: Scheme | 'any' | undefined,
    sessions: DigestSessions,
    scope: string,
  ): Proof | undefined {
    const before = this.#tried.filter((proof) => sameCredentials(credentials, proof.credentials));
    const triedDigest = before.some(({ session }) => session !== undefined);
    let proof = only === 'basic' ? undefined : sessions.answer(scope, challenges, credentials);
    if (proof !== undefined) {
      if (triedDigest && !(challenges.some(isStale) && this.#stale++ < MAX_STALE)) return undefined;
    } else {
      // Also after Digest: a password that was refused is not then sent in the clear.
      if (only === 'digest' || before.length > 0) return undefined;
      if (!challenges.some(({ scheme }) => scheme === 'basic')) return undefined;
      proof = { credentials };
    }
    this.#tried.push(proof);
    return proof;
  }
}
