import { LruCache } from '@hawser/core/kit';
import { type Hop, type HopOptions, ProxyError } from '@hawser/proxy';
import { type Credentials, type HeaderFields, parseChallenges } from '@hawser/wire';
import type { Context, Handler, Next } from '../../call/handler.js';
import { RequestHeaders } from '../../messages/headers.js';
import { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { ManagedHandler, passwordSourceOf } from './managed.js';

/** A 407 from a proxy: thrown, if it was for a tunnel, and otherwise a response. */
interface Refusal {
  outcome: ProxyError | Response;
  hop: number;
  proxy: string;
  headers: HeaderFields;
}

const MAX_PROXIES = 256;

// Refusals of a password that was tried. The Basic handler must not send in the clear what Digest had refused.
const settled = new WeakSet<Refusal['outcome']>();

const optionsOf = (hop: Hop): HopOptions =>
  typeof hop === 'string' || hop instanceof URL ? { url: hop } : hop;

function withCredentials(proxy: string, { username, password }: Credentials): string {
  return proxy.replace('://', () => `://${encodeURIComponent(username)}:${encodeURIComponent(password)}@`);
}

function refusalOf(outcome: Refusal['outcome'], request: Request, context: Context): Refusal | undefined {
  if (outcome.status !== 407 || settled.has(outcome)) return undefined;
  if (outcome instanceof ProxyError) {
    const { hop, proxy, headers } = outcome;
    return proxy && headers ? { outcome, hop, proxy, headers } : undefined;
  }
  // With no proxy in between, or through a tunnel, a 407 is the server's own, and gets no proxy's password.
  const forward = request.type === 'https' ? undefined : context.route(request).forward;
  return forward && { outcome, hop: forward.hop, proxy: forward.url, headers: outcome.headers };
}

/**
 * Finds the password for a proxy that refuses, and gives it to that hop, as if its URL had held it. That
 * works alike for forwarded requests, tunnels, and any hop of a chain.
 */
export abstract class ProxyAuthHandler extends ManagedHandler implements Handler {
  readonly #passwords = passwordSourceOf(this);
  readonly #scheme = this.#passwords.kind.scheme;
  /** From a hop's URL as it was configured to the same with credentials. */
  readonly #signed = new LruCache<string, string>(MAX_PROXIES);

  async open(given: Request, context: Context, next: Next): Promise<Response> {
    if (given.host === '') return next();
    const choice = context.proxyFor(given);
    const request = new Request(given);
    if (choice === false) {
      request.setProxy(false);
      return next(request);
    }
    const configured = [choice].flat().map(optionsOf);
    const hops = configured.map((hop) => {
      const url = this.#signed.get(String(hop.url));
      return url === undefined || !this.#serves(hop) ? hop : { ...hop, url, auth: this.#scheme };
    });
    const tried = new Set(hops.map(({ url }) => url));
    for (;;) {
      request.setProxy([...hops]);
      const outcome = await next(request).catch((error: unknown) => {
        if (error instanceof ProxyError) return error;
        throw error;
      });
      const refusal = refusalOf(outcome, request, context);
      const hop = refusal && configured[refusal.hop];
      const url = refusal && hop && (await this.#answer(refusal, hop, tried, context));
      if (!refusal || !hop || !url) {
        if (outcome instanceof ProxyError) throw outcome;
        return outcome;
      }
      if (!(outcome instanceof ProxyError)) outcome.close();
      request.removeHeader('proxy-authorization');
      hops[refusal.hop] = { ...hop, url, auth: this.#scheme };
    }
  }

  /** False if the hop has a Proxy-Authorization header of its own, or its `auth` names the other scheme. */
  #serves({ auth = 'any', headers }: HopOptions): boolean {
    if (new RequestHeaders(headers).has('proxy-authorization')) return false;
    return auth === 'any' || auth === this.#scheme;
  }

  /** The hop's URL with credentials that have not been tried. */
  async #answer(
    refusal: Refusal,
    hop: HopOptions,
    tried: Set<unknown>,
    context: Context,
  ): Promise<string | undefined> {
    if (!this.#serves(hop)) return undefined;
    const challenges = parseChallenges(refusal.headers.getAll('proxy-authenticate'));
    let refused = false;
    const proxy = new URL(refusal.proxy).href;
    const url = await this.#passwords.offer(challenges, proxy, context, tried, ({ credentials }) => {
      const signed = withCredentials(refusal.proxy, credentials);
      refused = tried.has(signed);
      return refused ? undefined : signed;
    });
    if (url === undefined) {
      this.#signed.delete(String(hop.url));
      if (refused) settled.add(refusal.outcome);
    } else {
      this.#signed.set(String(hop.url), url);
      tried.add(url);
    }
    return url;
  }
}

/** Answers a proxy's Basic challenge. Passwords are looked up by the proxy's URL. */
export class ProxyBasicAuthHandler extends ProxyAuthHandler {
  protected static override readonly kind = { scheme: 'basic', proxy: true } as const;
  readonly order: number = 480;
}

/** Answers a proxy's Digest challenge. It is nearer to the network than Basic, and so sees a refusal first. */
export class ProxyDigestAuthHandler extends ProxyAuthHandler {
  protected static override readonly kind = { scheme: 'digest', proxy: true } as const;
  readonly order: number = 490;
}
