import type { AuthScheme, Challenge, Credentials } from '@hawser/wire';
import { type Authorization, type DigestSessions, sameCredentials } from './authorization.js';

/** A peer's challenges, and the credentials to answer them with. */
export interface Offer {
  challenges: readonly Challenge[];
  credentials: Credentials;
  /** Rules out the other schemes. */
  only: AuthScheme | undefined;
}

// A peer may rightly call a nonce stale, but not for ever.
const MAX_STALE = 3;

const isStale = ({ scheme, params }: Challenge): boolean =>
  scheme === 'digest' && params.get('stale')?.toLowerCase() === 'true';

/** What one request has offered to one peer. It decides what is still worth trying. */
export class AuthAttempts {
  readonly #tried: Authorization[] = [];
  #stale = 0;

  /** Records what was sent before any challenge. A remembered Digest session may be stale, so it does not count. */
  volunteered(authorization: Authorization): void {
    if (authorization.session === undefined) this.#tried.push(authorization);
  }

  /** What to send next, if anything. */
  answer(scope: string, offer: Offer, sessions: DigestSessions): Authorization | undefined {
    const { challenges, credentials, only } = offer;
    if (only === 'ntlm' || only === 'negotiate') return undefined;
    const before = this.#tried.filter((tried) => sameCredentials(credentials, tried.credentials));
    const triedDigest = before.some(({ session }) => session !== undefined);
    let authorization = only === 'basic' ? undefined : sessions.answer(scope, challenges, credentials);
    if (authorization !== undefined) {
      if (triedDigest && !(challenges.some(isStale) && this.#stale++ < MAX_STALE)) return undefined;
    } else {
      // Also after Digest: a password that was refused is not then sent in the clear.
      if (only === 'digest' || before.length > 0) return undefined;
      if (!challenges.some(({ scheme }) => scheme === 'basic')) return undefined;
      authorization = { scope, credentials };
    }
    this.#tried.push(authorization);
    return authorization;
  }
}
