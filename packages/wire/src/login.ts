import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import type { Credentials } from './basic.js';
import type { Challenge } from './challenges.js';
import { DigestSession } from './digest.js';

/** The schemes that sign a whole connection in, by an exchange of tokens (RFC 4559). */
export type LoginScheme = 'ntlm' | 'negotiate';

/** How credentials may be sent. `any` waits for a challenge, and takes the strongest scheme that it can answer. */
export type AuthScheme = 'basic' | 'digest' | LoginScheme | 'any';

/** Every `AuthScheme`. */
export const AUTH_SCHEMES: readonly AuthScheme[] = ['basic', 'digest', 'ntlm', 'negotiate', 'any'];

/** The server or proxy to which a connection signs in. */
export interface LoginPeer {
  /** Its name, with no port. */
  host: string;
  /** Over TLS: what ties the login to this connection, from `channelBinding` in `@hawser/tls`. */
  channelBinding?: Uint8Array;
}

/** The client's side of one exchange of tokens, as in GSS-API. */
export interface SecurityContext {
  /** Takes the peer's token, or nothing at first. Gives the next one to send, or nothing if there is no more. */
  step(token: Buffer | undefined): Buffer | undefined | Promise<Buffer | undefined>;
}

/** Starts an exchange of tokens with a peer. */
export type TokenProvider = (peer: LoginPeer) => SecurityContext | Promise<SecurityContext>;

const NAMES = { ntlm: 'NTLM', negotiate: 'Negotiate' };
// Kerberos needs one token and NTLM two. SPNEGO may spend two more on agreeing which to use.
const MAX_TOKENS = 4;
// NTLM's first message, which Negotiate wraps when it has no Kerberos ticket to offer.
const NTLM_OPENING = Buffer.from('NTLMSSP\0\x01\0\0\0', 'latin1');

/** The scheme with which `auth` answers these challenges, if that is NTLM or Negotiate. */
export function loginSchemeFor(
  challenges: readonly Challenge[],
  auth: AuthScheme | undefined,
  credentials: Credentials | undefined,
): LoginScheme | undefined {
  const offers = (name: string): boolean => challenges.some(({ scheme }) => scheme === name);
  if (auth !== 'any') return undefined;
  // Whoever gave a name or a password did not ask to be signed in as the user of this machine.
  if (!credentials?.username && !credentials?.password) return offers('negotiate') ? 'negotiate' : undefined;
  // As in curl, Digest goes before NTLM.
  if (!credentials.username || DigestSession.from(challenges, credentials)) return undefined;
  return offers('ntlm') ? 'ntlm' : undefined;
}

/**
 * Signs one connection in with NTLM or Negotiate. It does no I/O: send each value that `next` gives, on the same
 * HTTP/1.1 connection, as Authorization or Proxy-Authorization.
 *
 * @example
 * const login = new Login('ntlm', ntlmTokens({ username, password }), { host });
 * let response = await send(await login.next());
 * while (response.status === 401) {
 *   const authorization = await login.next(parseChallenges(response.headers.getAll('www-authenticate')));
 *   if (authorization === undefined) break;
 *   response = await send(authorization);
 * }
 */
export class Login {
  readonly scheme: LoginScheme;
  readonly #tokens: TokenProvider;
  readonly #peer: LoginPeer;
  #context: SecurityContext | undefined;
  #sent = 0;
  #isOpening = false;

  constructor(scheme: LoginScheme, tokens: TokenProvider, peer: LoginPeer) {
    if (!Object.hasOwn(NAMES, scheme)) throw new TypeError("The scheme must be 'ntlm' or 'negotiate'.");
    this.scheme = scheme;
    this.#tokens = tokens;
    this.#peer = peer;
  }

  /** The last value proves nothing and only asks for a challenge, so a request body need not go with it. */
  get expectsChallenge(): boolean {
    return this.#isOpening;
  }

  /**
   * The first value, and after that the answer to the challenges of a 401 or 407. It is `undefined` once the peer
   * has refused, so a wrong password is tried once. Rejects with `ERR_NTLM` or `ERR_NEGOTIATE` if no token can be made.
   */
  async next(challenges: readonly Challenge[] = []): Promise<string | undefined> {
    const given = challenges.find(({ scheme, token68 }) => scheme === this.scheme && token68)?.token68;
    if (this.#sent > 0 && (given === undefined || this.#sent === MAX_TOKENS)) return undefined;
    let token: Buffer | undefined;
    try {
      this.#context ??= await this.#tokens(this.#peer);
      token = await this.#context.step(this.#sent > 0 ? Buffer.from(given as string, 'base64') : undefined);
    } catch (cause) {
      // SPNEGO words a refusal as a token, on which the context then fails.
      if (this.scheme === 'negotiate' && this.#sent > 0 && !this.#isOpening) return undefined;
      throw this.#failure(cause);
    }
    if (!token?.length) return undefined;
    this.#sent++;
    this.#isOpening = token.includes(NTLM_OPENING);
    return `${NAMES[this.scheme]} ${token.toString('base64')}`;
  }

  #failure(cause: unknown): Error {
    if (cause instanceof TypeError) return cause;
    const reason = printable(cause instanceof Error ? cause.message : String(cause)).replace(/\.?$/, '.');
    const message = `Could not sign in to ${this.#peer.host} with ${NAMES[this.scheme]}: ${reason}`;
    return new HawserError(message, { code: `ERR_${this.scheme.toUpperCase()}`, phase: 'send', cause });
  }
}
