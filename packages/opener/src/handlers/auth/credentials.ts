import { LruCache } from '@hawser/core/kit';
import { sameCredentials } from '@hawser/transport/kit';
import { type LoginScheme, loginSchemeFor, parseChallenges } from '@hawser/wire';
import { type Context, type Handler, keepsDeadline } from '../../call/handler.js';
import type { Auth } from '../../messages/auth.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Authenticator } from './authenticator.js';
import { isFirstOrigin } from './first-origin.js';

const MAX_ORIGINS = 256;

const scopeOf = (request: Request, { username }: Auth): string => `${request.origin} ${username}`;

/** Has the request's connection sign in, if it may. */
function logIn(request: Request, context: Context, auth: Auth, scheme: LoginScheme, waits = false): boolean {
  // The user of this machine is shown only to a host that the caller named.
  if (scheme === 'negotiate' && !isFirstOrigin(request.parsedUrl, context)) return false;
  if (scheme === 'ntlm' && auth.username === '') {
    throw new TypeError(
      "NTLM needs a user name and a password. To sign in as this machine's user, use Negotiate.",
    );
  }
  request.setLogin({ scheme, credentials: auth, waits });
  return true;
}

/** Signs in with the `auth` option, or with the user name and password in the URL. */
export class CredentialsHandler implements Handler {
  // Late, so that what is signed is the request as other handlers have left it.
  readonly order = 880;
  readonly schemes = ['http', 'https'];
  readonly #authenticator = new Authenticator();
  /** Where `any` has come to NTLM or Negotiate, so that later requests find the connections that are signed in. */
  readonly #learned = new LruCache<string, LoginScheme>(MAX_ORIGINS);

  request(request: Request, context: Context): Promise<undefined> | undefined {
    const auth = context.credentialsFor(request);
    if (auth === undefined) return undefined;
    const authenticator = this.#authenticator;
    if (authenticator.isTaken(request)) return authenticator.renew(request, context);
    if (request.getLogin() !== undefined) return undefined;
    if (auth.scheme === 'ntlm' || auth.scheme === 'negotiate')
      return void logIn(request, context, auth, auth.scheme);
    const scope = scopeOf(request, auth);
    const learned = auth.scheme === 'any' ? this.#learned.get(scope) : undefined;
    const fits = learned === 'ntlm' || auth.password === '';
    if (learned && fits && logIn(request, context, auth, learned, true)) return undefined;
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
    const scope = scopeOf(request, auth);
    const tried = request.getLogin();
    if (tried !== undefined) {
      this.#learned.delete(scope);
      // Only a server that has dropped the scheme since it was learned is given another.
      if (!tried.waits || challenges.some(({ scheme }) => scheme === tried.scheme)) return undefined;
      request.setLogin(undefined);
    }
    const scheme = request.hasHeader('authorization')
      ? undefined
      : loginSchemeFor(challenges, auth.scheme, auth);
    const offer = { challenges, credentials: auth, only: auth.scheme };
    if (scheme && logIn(request, context, auth, scheme)) this.#learned.set(scope, scheme);
    else if (!this.#authenticator.answer(request, scope, offer)) return undefined;
    response.close();
    return context.open(request);
  }

  static {
    const { request, response, error } = CredentialsHandler.prototype;
    keepsDeadline(request, response, error);
  }
}
