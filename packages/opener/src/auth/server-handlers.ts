import { parseChallenges } from '@hawser/wire';
import type { Call } from '../call.js';
import { isAnonymous } from '../fetch/terms.js';
import type { Context, Handler } from '../handler.js';
import { type Request, stateOf } from '../request.js';
import type { Response } from '../response.js';
import { originOf } from '../url.js';
import { Visit } from '../visit.js';
import { type Role, realmText } from './keyring.js';
import { keyringOf, ManagedHandler } from './managed.js';
import { type Proof, sameCredentials } from './proof.js';
import { SignIn } from './sign-in.js';

/** Whether this is the origin that was opened, or that origin moved to https. */
function wasOpened(url: URL, call: Call): boolean {
  const first = stateOf(call.first).url;
  return url.host === first.host && (url.protocol === first.protocol || url.protocol === 'https:');
}

abstract class ServerAuthHandler extends ManagedHandler implements Handler {
  readonly schemes: readonly string[] = ['http', 'https'];
  readonly #keyring = keyringOf(this);
  readonly #scheme = this.#keyring.role.scheme;
  readonly #signIn = new SignIn();

  async request(request: Request, context: Context): Promise<Request | undefined> {
    const call = context as Call;
    if (isAnonymous(call)) return undefined;
    const signIn = this.#signIn;
    if (signIn.proofOn(request, call) !== undefined) return signIn.renew(request, call);
    if (request.hasHeader('authorization') || signIn.isTaken(request, call)) return undefined;
    const origin = originOf(stateOf(request).url);
    const proof = await this.#unasked(request.url, origin);
    return proof && signIn.volunteer(request, call, origin, proof);
  }

  async response(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    const call = context as Call;
    this.#signIn.observe(request, response, call);
    if (this.#scheme !== 'basic' || this.#signIn.proofOn(request, call) === undefined) return undefined;
    // Any other status says nothing about the password.
    if (!response.ok && response.status !== 401) return undefined;
    const believed = await this.passwd.isAuthenticated?.(request.url);
    if (believed === !response.ok) await this.passwd.updateAuthenticated?.(request.url, response.ok);
    return undefined;
  }

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    const call = context as Call;
    if (response.status !== 401 || isAnonymous(call)) return undefined;
    const { url } = stateOf(request);
    const challenges = parseChallenges(response.headers.getAll('www-authenticate'));
    // A prompt may answer without looking at the URL, so it is not asked about where a redirect has led.
    const asker = wasOpened(url, call) ? Visit.of(request, call) : undefined;
    return this.#keyring.offer(challenges, request.url, call, asker, (offer) =>
      this.#signIn.answer(request, response, call, originOf(url), { ...offer, only: this.#scheme }),
    );
  }

  /** What may go before a challenge. */
  async #unasked(url: string, origin: string): Promise<Proof | undefined> {
    if (this.#scheme === 'basic') {
      const credentials = (await this.passwd.isAuthenticated?.(url))
        ? await this.#keyring.find(null, url)
        : undefined;
      return credentials && { credentials };
    }
    const known = this.#signIn.sessions.known(origin);
    if (known === undefined) return undefined;
    const credentials = await this.#keyring.find(realmText(known.session.realm), url);
    return sameCredentials(known.credentials, credentials) ? known : undefined;
  }
}

/** Answers a server's Basic challenge (RFC 7617). */
export class HTTPBasicAuthHandler extends ServerAuthHandler {
  protected static override readonly role: Role = { scheme: 'basic', proxy: false };
  readonly order: number = 900;
}

/** Answers a server's Digest challenge (RFC 7616), and goes on using its nonce. It runs before Basic. */
export class HTTPDigestAuthHandler extends ServerAuthHandler {
  protected static override readonly role: Role = { scheme: 'digest', proxy: false };
  readonly order: number = 890;
}
