import { parseChallenges } from '@hawser/wire';
import { type Context, type Handler, keepsDeadline } from '../../call/handler.js';
import type { Auth, Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { SignIn } from './authenticator.js';
import { sameCredentials } from './authorization.js';

const scopeOf = (request: Request, { username }: Auth): string => `${request.origin} ${username}`;

/** Signs in with the `auth` option, or with the user name and password in the URL. */
export class CredentialsHandler implements Handler {
  // Late, so that what is signed is the request as other handlers have left it.
  readonly order = 880;
  readonly schemes = ['http', 'https'];
  readonly #signIn = new SignIn();

  request(request: Request, context: Context): Promise<undefined> | undefined {
    const auth = context.credentialsFor(request);
    if (auth === undefined) return undefined;
    const signIn = this.#signIn;
    if (signIn.proofOn(request) !== undefined) return signIn.renew(request, context);
    if (request.hasHeader('authorization') || signIn.isTaken(request)) return undefined;
    const scope = scopeOf(request, auth);
    const known = auth.scheme === 'basic' ? undefined : signIn.sessions.known(scope);
    if (known && sameCredentials(auth, known.credentials))
      return signIn.volunteer(request, context, scope, known);
    if (auth.scheme === 'digest' || auth.scheme === 'any') return undefined;
    return signIn.volunteer(request, context, scope, { credentials: auth });
  }

  beforeResend(request: Request, _discarded: unknown, context: Context): Promise<undefined> | undefined {
    return this.#signIn.renew(request, context);
  }

  response(request: Request, response: Response): undefined {
    this.#signIn.observe(request, response);
  }

  error(request: Request, response: Response, context: Context): Promise<Response> | undefined {
    const auth = response.status === 401 ? context.credentialsFor(request) : undefined;
    if (auth === undefined) return undefined;
    // As in curl, the caller's own header goes before the option.
    if (request.hasHeader('authorization') && !this.#signIn.proofOn(request)) return undefined;
    return this.#signIn.answer(request, response, context, scopeOf(request, auth), {
      challenges: parseChallenges(response.headers.getAll('www-authenticate')),
      credentials: auth,
      only: auth.scheme,
    });
  }

  static {
    const { request, response, error } = CredentialsHandler.prototype;
    keepsDeadline(request, response, error);
  }
}
