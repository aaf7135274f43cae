import { type Authorization, type Offer, sameCredentials } from '@hawser/transport/kit';
import { parseChallenges } from '@hawser/wire';
import type { Context, Handler } from '../../call/handler.js';
import type { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Authenticator } from './authenticator.js';
import { isFirstOrigin } from './first-origin.js';
import { ManagedHandler, passwordSourceOf } from './managed.js';
import { realmText } from './password-source.js';

/** What the handlers of a server's Basic and Digest challenges share. */
export abstract class ServerAuthHandler extends ManagedHandler implements Handler {
  readonly schemes: readonly string[] = ['http', 'https'];
  readonly #passwords = passwordSourceOf(this);
  readonly #scheme = this.#passwords.kind.scheme;
  readonly #authenticator = new Authenticator();

  async request(request: Request, context: Context): Promise<Request | undefined> {
    if (context.settings.anonymous) return undefined;
    const authenticator = this.#authenticator;
    if (authenticator.isTaken(request)) return authenticator.renew(request, context);
    const authorization = await this.#unasked(request);
    return authorization && authenticator.volunteer(request, context, authorization);
  }

  beforeResend(request: Request, _discarded: unknown, context: Context): Promise<undefined> | undefined {
    return this.#authenticator.renew(request, context);
  }

  async response(request: Request, response: Response, _context: Context): Promise<Response | undefined> {
    this.#authenticator.observe(request, response);
    if (this.#scheme !== 'basic' || !this.#authenticator.authorizationOn(request)) return undefined;
    // Any other status says nothing about the password.
    if (!response.ok && response.status !== 401) return undefined;
    const believed = await this.passwd.isAuthenticated?.(request.url);
    if (believed === !response.ok) await this.passwd.updateAuthenticated?.(request.url, response.ok);
    return undefined;
  }

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    // A password that NTLM had refused is not then sent in the clear.
    if (response.status !== 401 || context.settings.anonymous || request.getLogin()) return undefined;
    const challenges = parseChallenges(response.headers.getAll('www-authenticate'));
    // A prompt may answer without looking at the URL, so it is not asked about where a redirect has led.
    const asker = isFirstOrigin(request.parsedUrl, context) ? request.notes : undefined;
    const answer = (offer: Offer) => this.#authenticator.answer(request, request.origin, offer) || undefined;
    if (!(await this.#passwords.offer(challenges, request.url, context, asker, answer))) return undefined;
    response.close();
    return context.open(request);
  }

  /** What may go before a challenge. */
  async #unasked({ url, origin }: Request): Promise<Authorization | undefined> {
    if (this.#scheme === 'basic') {
      const credentials = (await this.passwd.isAuthenticated?.(url))
        ? await this.#passwords.find(null, url)
        : undefined;
      return credentials && { scope: origin, credentials };
    }
    const known = this.#authenticator.sessions.known(origin);
    if (known === undefined) return undefined;
    const credentials = await this.#passwords.find(realmText(known.session.realm), url);
    return sameCredentials(known.credentials, credentials) ? known : undefined;
  }
}

/** Answers a server's Basic challenge (RFC 7617). */
export class HTTPBasicAuthHandler extends ServerAuthHandler {
  protected static override readonly kind = { scheme: 'basic', proxy: false } as const;
  readonly order: number = 900;
}

/** Answers a server's Digest challenge (RFC 7616), and goes on using its nonce. It runs before Basic. */
export class HTTPDigestAuthHandler extends ServerAuthHandler {
  protected static override readonly kind = { scheme: 'digest', proxy: false } as const;
  readonly order: number = 890;
}
