import { parseChallenges } from '@hawser/wire';
import { type Call, keepsDeadline } from '../call.js';
import { isAnonymous } from '../fetch/terms.js';
import type { Context, Handler } from '../handler.js';
import { type Request, stateOf } from '../request.js';
import type { Response } from '../response.js';
import type { Auth } from '../settings.js';
import { originOf } from '../url.js';
import { sameCredentials } from './proof.js';
import { SignIn } from './sign-in.js';

/** The `auth` option, at the origin that was opened; otherwise those that the request's URL had. */
export function credentialsFor(request: Request, call: Call): Auth | undefined {
  if (isAnonymous(call)) return undefined;
  const { url, credentials } = stateOf(request);
  const { auth } = call.settings;
  return auth !== undefined && originOf(url) === originOf(stateOf(call.first).url) ? auth : credentials;
}

const scopeOf = (request: Request, { username }: Auth): string =>
  `${originOf(stateOf(request).url)} ${username}`;

/** Signs in with the `auth` option, or with the user name and password in the URL. */
export class CredentialsHandler implements Handler {
  // Late, so that what is signed is the request as other handlers have left it.
  readonly order = 880;
  readonly schemes = ['http', 'https'];
  readonly #signIn = new SignIn();

  request(request: Request, context: Context): Promise<undefined> | undefined {
    const call = context as Call;
    const auth = credentialsFor(request, call);
    if (auth === undefined) return undefined;
    const signIn = this.#signIn;
    if (signIn.proofOn(request, call) !== undefined) return signIn.renew(request, call);
    if (request.hasHeader('authorization') || signIn.isTaken(request, call)) return undefined;
    const scope = scopeOf(request, auth);
    const known = auth.scheme === 'basic' ? undefined : signIn.sessions.known(scope);
    if (known && sameCredentials(auth, known.credentials))
      return signIn.volunteer(request, call, scope, known);
    if (auth.scheme === 'digest' || auth.scheme === 'any') return undefined;
    return signIn.volunteer(request, call, scope, { credentials: auth });
  }

  response(request: Request, response: Response, context: Context): undefined {
    this.#signIn.observe(request, response, context as Call);
  }

  error(request: Request, response: Response, context: Context): Promise<Response> | undefined {
    const call = context as Call;
    const auth = response.status === 401 ? credentialsFor(request, call) : undefined;
    if (auth === undefined) return undefined;
    // As in curl, the caller's own header goes before the option.
    if (request.hasHeader('authorization') && !this.#signIn.proofOn(request, call)) return undefined;
    return this.#signIn.answer(request, response, call, scopeOf(request, auth), {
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
