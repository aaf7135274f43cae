import type { Challenge, Credentials } from '@hawser/wire';
import type { Call } from '../call.js';
import { Request, stateOf } from '../request.js';
import type { Response } from '../response.js';
import { originOf } from '../url.js';
import { Visit } from '../visit.js';
import { Login, type Scheme } from './login.js';
import { DigestSessions, type Proof, sign, targetOf } from './proof.js';

/** Shared by all the handlers that sign in, so that none repeats what another has tried. */
interface Progress {
  readonly login: Login;
  /** What the request now carries, and who put it there. */
  current?: { signer: SignIn; proof: Proof; scope: string; origin: string };
}

const progresses = new WeakMap<Visit, Progress>();

function progressOf(request: Request, call: Call): Progress {
  const visit = Visit.of(request, call);
  const progress = progresses.get(visit) ?? { login: new Login() };
  progresses.set(visit, progress);
  return progress;
}

/** One handler's part in signing in to servers. */
export class SignIn {
  readonly sessions: DigestSessions = new DigestSessions();

  /** The proof that this handler has put on this request. */
  proofOn(request: Request, call: Call): Proof | undefined {
    return this.#current(request, call)?.proof;
  }

  /** Whether some handler has chosen a proof for this request, though it may not have written it yet. */
  isTaken(request: Request, call: Call): boolean {
    const visit = Visit.find(request, call);
    return visit !== undefined && progresses.get(visit)?.current !== undefined;
  }

  /** Signs before any challenge. A remembered Digest session may be out of date, so it counts as no try. */
  volunteer(request: Request, call: Call, scope: string, proof: Proof): Promise<undefined> | undefined {
    if (proof.session === undefined) progressOf(request, call).login.volunteered(proof.credentials);
    this.#adopt(request, call, scope, proof);
    return this.renew(request, call);
  }

  /** Writes the header anew: each sending needs a nonce count of its own. */
  renew(request: Request, call: Call): Promise<undefined> | undefined {
    const proof = this.proofOn(request, call);
    return proof && sign(request, 'Authorization', targetOf(request), proof, call);
  }

  /** Sends the request again with these credentials, unless that would be in vain. */
  answer(
    request: Request,
    response: Response,
    call: Call,
    scope: string,
    offer: { challenges: readonly Challenge[]; credentials: Credentials; only: Scheme | 'any' | undefined },
  ): Promise<Response> | undefined {
    const { login } = progressOf(request, call);
    const proof = login.answer(offer.challenges, offer.credentials, offer.only, this.sessions, scope);
    if (proof === undefined) return undefined;
    response.close();
    const again = new Request(request);
    this.#adopt(again, call, scope, proof);
    return call.run(again);
  }

  /** Learns from a response to a request that this handler signed. */
  observe(request: Request, response: Response, call: Call): void {
    const current = this.#current(request, call);
    if (current === undefined || response.status === 401 || response.status === 407) return;
    this.sessions.accept(current.scope, current.proof, response.headers.get('authentication-info'));
  }

  #adopt(request: Request, call: Call, scope: string, proof: Proof): void {
    progressOf(request, call).current = {
      signer: this,
      proof,
      scope,
      origin: originOf(stateOf(request).url),
    };
    Visit.of(request, call).renewals.set(this, (again) => this.renew(again, call));
  }

  #current(request: Request, call: Call): Progress['current'] {
    const visit = Visit.find(request, call);
    const current = visit && progresses.get(visit)?.current;
    return current?.signer === this && current.origin === originOf(stateOf(request).url)
      ? current
      : undefined;
  }
}
