import { parseChallenges } from '@hawser/wire';
import type { Context, Handler } from '../../call/handler.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { SignIn } from './authenticator.js';
import { type Proof, sameCredentials } from './authorization.js';
import { keyringOf, ManagedHandler } from './managed.js';
import { type Role, realmText } from './password-source.js';

/** Whether this is the origin that was opened, or that origin moved to https. */
function wasOpened(url: URL, context: Context): boolean {
  const first = context.firstRequest.parsedUrl;
  return url.host === first.host && (url.protocol === first.protocol || url.protocol === 'https:');
}

abstract class ServerAuthHandler extends ManagedHandler implements Handler {
  readonly schemes: readonly string[] = ['http', 'https'];
  readonly #keyring = keyringOf(this);
  readonly #scheme = this.#keyring.role.scheme;
  readonly #signIn = new SignIn();

  async request(request: Request, context: Context): Promise<Request | undefined> {
    if (context.settings.anonymous) return undefined;
    const signIn = this.#signIn;
    if (signIn.proofOn(request) !== undefined) return signIn.renew(request, context);
    if (request.hasHeader('authorization') || signIn.isTaken(request)) return undefined;
    const origin = request.origin;
    const proof = await this.#unasked(request.url, origin);
    return proof && signIn.volunteer(request, context, origin, proof);
  }

  beforeResend(request: Request, _discarded: unknown, context: Context): Promise<undefined> | undefined {
    return this.#signIn.renew(request, context);
  }

  async response(request: Request, response: Response, _context: Context): Promise<Response | undefined> {
    this.#signIn.observe(request, response);
    if (this.#scheme !== 'basic' || this.#signIn.proofOn(request) === undefined) return undefined;
    // Any other status says nothing about the password.
    if (!response.ok && response.status !== 401) return undefined;
    const believed = await this.passwd.isAuthenticated?.(request.url);
    if (believed === !response.ok) await this.passwd.updateAuthenticated?.(request.url, response.ok);
    return undefined;
  }

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    if (response.status !== 401 || context.settings.anonymous) return undefined;
    const url = request.parsedUrl;
    const challenges = parseChallenges(response.headers.getAll('www-authenticate'));
    // A prompt may answer without looking at the URL, so it is not asked about where a redirect has led.
    const asker = wasOpened(url, context) ? request.notes : undefined;
    return this.#keyring.offer(challenges, request.url, context, asker, (offer) =>
      this.#signIn.answer(request, response, context, request.origin, { ...offer, only: this.#scheme }),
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
