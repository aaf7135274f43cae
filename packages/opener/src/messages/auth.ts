import type { Credentials } from '@hawser/wire';

/** A user name and a password, and how they may be sent. */
export interface Auth extends Credentials {
  /**
   * By default the password goes at once as Basic, as with curl's -u, and a Digest challenge is answered.
   * `basic` and `digest` use that scheme alone; `any` waits for a challenge and takes the strongest.
   */
  scheme?: 'basic' | 'digest' | 'any';
  /** By default a Digest challenge serves later calls too. With `false`, each call waits for its own, as in curl. */
  reuseChallenge?: boolean;
}

export function checkAuthScheme(scheme: Auth['scheme'], name: string): void {
  if (![undefined, 'basic', 'digest', 'any'].includes(scheme)) {
    throw new TypeError(`${name} must be "basic", "digest" or "any".`);
  }
}
