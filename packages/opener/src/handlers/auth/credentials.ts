import { sameCredentials } from '@hawser/transport/kit';
import { parseChallenges } from '@hawser/wire';
import { type Context, type Handler, keepsDeadline } from '../../call/handler.js';
import type { Auth } from '../../messages/auth.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Authenticator } from './authenticator.js';

const scopeOf = (request: Request, { username }: Auth): string => `${request.origin} ${username}`;

/** Signs in with the `auth` option, or with the user name and password in the URL. */
export class CredentialsHandler implements Handler {
  // Late, so that what is signed is the request as other handlers have left it.
  readonly order = 880;
  readonly schemes = ['http', 'https'];
  readonly #authenticator = new Authenticator();

  request(request: Request, context: Context): Promise<undefined> | undefined {
    const auth = context.credentialsFor(request);
    if (auth === undefined) return undefined;
    const authenticator = this.#authenticator;
    if (authenticator.isTaken(request)) return authenticator.renew(request, context);
    const scope = scopeOf(request, auth);
    const startsAfresh = auth.reuseChallenge === false && request.history.length === 0;
    const known = auth.scheme === 'basic' || startsAfresh ? undefined : authenticator.sessions.known(scope);
    if (known && sameCredentials(auth, known.credentials))
      return authenticator.volunteer(request, context, known);
    if (auth.scheme === 'digest' || auth.scheme === 'any') return undefined;
    return authenticator.volunteer(request, context, { scope, credentials: auth });
  }

  beforeResend(request: Request, _discarded: unknown, context: Context): Promise<undefined> | undefined {
    return this.#authenticator.renew(request, context);
  }

  response(request: Request, response: Response): undefined {
    this.#authenticator.observe(request, response);
  }

  error(request: Request, response: Response, context: Context): Promise<Response> | undefined {
    const auth = response.status === 401 ? context.credentialsFor(request) : undefined;
    if (auth === undefined) return undefined;
    // As in curl, the caller's own header goes before the option.
    if (request.hasHeader('authorization') && !this.#authenticator.authorizationOn(request)) return undefined;
    const challenges = parseChallenges(response.headers.getAll('www-authenticate'));
    const offer = { challenges, credentials: auth, only: auth.scheme };
    if (!this.#authenticator.answer(request, scopeOf(request, auth), offer)) return undefined;
    response.close();
    return context.open(request);
  }

  static {
    const { request, response, error } = CredentialsHandler.prototype;
    keepsDeadline(request, response, error);
  }
}
