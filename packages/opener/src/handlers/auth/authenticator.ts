import type { Challenge, Credentials } from '@hawser/wire';
import type { Context } from '../../call/handler.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Login, type Scheme } from './attempts.js';
import { DigestSessions, type Proof, sign, targetOf } from './authorization.js';

/** Shared by all the handlers that sign in, so that none repeats what another has tried. */
interface Progress {
  readonly login: Login;
  /** What the request now carries, and who put it there. */
  current?: { signer: SignIn; proof: Proof; scope: string; origin: string };
}

function progressOf({ notes }: Request): Progress {
  if (!notes.has(SignIn)) notes.set(SignIn, { login: new Login() });
  return notes.get(SignIn) as Progress;
}

/** One handler's part in signing in to servers. */
export class SignIn {
  readonly sessions: DigestSessions = new DigestSessions();

  /** The proof that this handler has put on this request. */
  proofOn(request: Request): Proof | undefined {
    return this.#current(request)?.proof;
  }

  /** Whether some handler has chosen a proof for this request, though it may not have written it yet. */
  isTaken(request: Request): boolean {
    return progressOf(request).current !== undefined;
  }

  /** Signs before any challenge. A remembered Digest session may be out of date, so it counts as no try. */
  volunteer(request: Request, context: Context, scope: string, proof: Proof): Promise<undefined> | undefined {
    if (proof.session === undefined) progressOf(request).login.volunteered(proof.credentials);
    this.#adopt(request, scope, proof);
    return this.renew(request, context);
  }

  /** Writes the header anew: each sending needs a nonce count of its own. */
  renew(request: Request, context: Context): Promise<undefined> | undefined {
    const proof = this.proofOn(request);
    return proof && sign(request, 'Authorization', targetOf(request), proof, context);
  }

  /** Sends the request again with these credentials, unless that would be in vain. */
  answer(
    request: Request,
    response: Response,
    context: Context,
    scope: string,
    offer: { challenges: readonly Challenge[]; credentials: Credentials; only: Scheme | 'any' | undefined },
  ): Promise<Response> | undefined {
    const { login } = progressOf(request);
    const proof = login.answer(offer.challenges, offer.credentials, offer.only, this.sessions, scope);
    if (proof === undefined) return undefined;
    response.close();
    this.#adopt(request, scope, proof);
    return context.open(request);
  }

  /** Learns from a response to a request that this handler signed. */
  observe(request: Request, response: Response): void {
    const current = this.#current(request);
    if (current === undefined || response.status === 401 || response.status === 407) return;
    this.sessions.accept(current.scope, current.proof, response.headers.get('authentication-info'));
  }

  #adopt(request: Request, scope: string, proof: Proof): void {
    progressOf(request).current = { signer: this, proof, scope, origin: request.origin };
  }

  #current(request: Request): Progress['current'] {
    const { current } = progressOf(request);
    return current?.signer === this && current.origin === request.origin ? current : undefined;
  }
}
