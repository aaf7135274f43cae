import { AuthAttempts, type Authorization, DigestSessions, type Offer } from '@hawser/transport/kit';
import type { Context } from '../../call/handler.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { sign, targetOf } from './authorization.js';

/** Shared by all the handlers that sign in, so that none repeats what another has tried. */
interface AuthState {
  readonly attempts: AuthAttempts;
  /** What the request now carries, and who put it there. */
  current?: { signer: Authenticator; authorization: Authorization; origin: string };
}

function authStateOf({ notes }: Request): AuthState {
  if (!notes.has(Authenticator)) notes.set(Authenticator, { attempts: new AuthAttempts() });
  return notes.get(Authenticator) as AuthState;
}

/** One handler's part in signing in to servers. */
export class Authenticator {
  readonly sessions: DigestSessions = new DigestSessions();
  #hasSigned = false;

  /** What this handler has put on this request. */
  authorizationOn(request: Request): Authorization | undefined {
    const { current } = authStateOf(request);
    return current?.signer === this && current.origin === request.origin ? current.authorization : undefined;
  }

  /** Whether it has an Authorization header, or some handler has chosen one and is about to write it. */
  isTaken(request: Request): boolean {
    return request.hasHeader('authorization') || authStateOf(request).current !== undefined;
  }

  /** Signs before any challenge. */
  volunteer(
    request: Request,
    context: Context,
    authorization: Authorization,
  ): Promise<undefined> | undefined {
    authStateOf(request).attempts.volunteered(authorization);
    this.#adopt(request, authorization);
    return this.renew(request, context);
  }

  /** Writes the header anew if it is this handler's: each sending needs a nonce count of its own. */
  renew(request: Request, context: Context): Promise<undefined> | undefined {
    const authorization = this.authorizationOn(request);
    return authorization && sign(request, 'Authorization', targetOf(request), authorization, context);
  }

  /** Chooses what the request will carry when it is opened again. False if another try would be in vain. */
  answer(request: Request, scope: string, offer: Offer): boolean {
    const authorization = authStateOf(request).attempts.answer(scope, offer, this.sessions);
    if (authorization !== undefined) this.#adopt(request, authorization);
    return authorization !== undefined;
  }

  /** Learns from a response to a request that this handler signed. */
  observe(request: Request, { status, headers }: Response): void {
    // These are looked at first, so that an ordinary request makes no notes, even with a token of its own.
    const authorization =
      this.#hasSigned && request.hasHeader('authorization') && this.authorizationOn(request);
    if (!authorization || status === 401 || status === 407) return;
    this.sessions.accept(authorization, headers.get('authentication-info'));
  }

  #adopt(request: Request, authorization: Authorization): void {
    this.#hasSigned = true;
    authStateOf(request).current = { signer: this, authorization, origin: request.origin };
  }
}
