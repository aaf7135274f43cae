import { basicCredentials } from '@hawser/wire';
import { type Call, keepsDeadline } from '../call.js';
import type { Context, Handler } from '../handler.js';
import { type Request, stateOf } from '../request.js';
import type { Auth } from '../settings.js';
import { originOf } from '../url.js';

/** The `auth` option, at the origin that was opened; otherwise those that the request's URL had. */
export function credentialsFor(request: Request, call: Call): Auth | undefined {
  const { url, credentials } = stateOf(request);
  const { auth } = call.settings;
  return auth !== undefined && originOf(url) === originOf(stateOf(call.first).url) ? auth : credentials;
}

/** Signs in with the `auth` option, or with the user name and password in the URL. */
export class CredentialsHandler implements Handler {
  readonly schemes = ['http', 'https'];

  request(request: Request, context: Context): undefined {
    const auth = credentialsFor(request, context as Call);
    if (auth === undefined || (auth.scheme ?? 'basic') !== 'basic' || request.hasHeader('authorization'))
      return;
    request.addUnredirectedHeader('Authorization', basicCredentials(auth.username, auth.password));
  }

  static {
    keepsDeadline(CredentialsHandler.prototype.request);
  }
}
