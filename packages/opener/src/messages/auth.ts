import { AUTH_SCHEMES, type AuthScheme, type Credentials, type LoginScheme } from '@hawser/wire';

/** A user name and a password, and how they may be sent. */
export interface Auth extends Credentials {
  /**
   * By default the password goes at once as Basic, as with curl's -u, and a Digest challenge is answered.
   * `basic`, `digest` and `ntlm` use that scheme alone. `negotiate` takes the user who is signed in to this machine.
   * `any` waits for a challenge and takes the strongest.
   */
  scheme?: AuthScheme;
  /** By default a Digest challenge serves later calls too. With `false`, each call waits for its own, as in curl. */
  reuseChallenge?: boolean;
}

/** Negotiate needs no name and no password. */
export interface NegotiateAuth extends Partial<Auth> {
  scheme: 'negotiate';
}

/** How a request's connection signs in to the server. */
export interface ConnectionLogin {
  scheme: LoginScheme;
  /** For NTLM. */
  credentials: Credentials | undefined;
  /** Nothing is sent until the server asks for it. */
  waits?: boolean;
}

export function checkAuthScheme(scheme: Auth['scheme'], name: string): void {
  if (scheme !== undefined && !AUTH_SCHEMES.includes(scheme)) {
    throw new TypeError(`${name} must be "basic", "digest", "ntlm", "negotiate" or "any".`);
  }
}
