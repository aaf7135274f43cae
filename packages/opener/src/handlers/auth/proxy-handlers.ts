import { encodeUserinfo, LruCache } from '@hawser/core/kit';
import {
  alternativesOf,
  describeProxies,
  type Hop,
  type HopOptions,
  isAlternatives,
  ProxyError,
} from '@hawser/proxy';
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
  return proxy.replace('://', () => `://${encodeUserinfo(username)}:${encodeUserinfo(password)}@`);
}

function refusalOf(outcome: Refusal['outcome'], request: Request, context: Context): Refusal | undefined {
  if (outcome.status !== 407 || settled.has(outcome)) return undefined;
  if (outcome instanceof ProxyError) {
    const { hop, proxy, headers } = outcome;
    return proxy && headers ? { outcome, hop, proxy, headers } : undefined;
  }
  // With no proxy in between, or through a tunnel, a 407 is the server's own, and gets no proxy's password.
  if (request.type === 'https') return undefined;
  const route = context.route(request);
  const { forward } = route.alternatives?.inOrder(request.parsedUrl.hostname)[0]?.route ?? route;
  return forward && { outcome, hop: forward.hop, proxy: forward.url, headers: outcome.headers };
}

/** The hop that refused, in whichever of the alternatives it is. */
function hopOf({ hop, proxy }: Refusal, chains: (HopOptions[] | false)[]): HopOptions | undefined {
  return chains
    .map((chain) => (chain && describeProxies(chain)[hop] === proxy ? chain[hop] : undefined))
    .find(Boolean);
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
    const choice = await context.chooseProxy(given);
    const request = new Request(given);
    const chains = alternativesOf(choice).map((chain) => chain !== false && [chain].flat().map(optionsOf));
    // Each hop as it was configured, and as it is now used.
    const hops = new Map<HopOptions, HopOptions>();
    for (const hop of chains.flatMap((chain) => chain || [])) {
      const url = this.#signed.get(String(hop.url));
      hops.set(hop, url === undefined || !this.#serves(hop) ? hop : { ...hop, url, auth: this.#scheme });
    }
    const tried = new Set([...hops.values()].map(({ url }) => url));
    for (;;) {
      const anyOf = chains.map((chain) => chain !== false && chain.map((hop) => hops.get(hop) as HopOptions));
      request.setProxy(isAlternatives(choice) ? { ...choice, anyOf } : (anyOf[0] ?? false));
      const outcome = await next(request).catch((error: unknown) => {
        if (error instanceof ProxyError) return error;
        throw error;
      });
      const refusal = refusalOf(outcome, request, context);
      const hop = refusal && hopOf(refusal, chains);
      const url = refusal && hop && (await this.#answer(refusal, hop, tried, context));
      if (!refusal || !hop || !url) {
        if (outcome instanceof ProxyError) throw outcome;
        return outcome;
      }
      if (!(outcome instanceof ProxyError)) outcome.close();
      request.removeHeader('proxy-authorization');
      hops.set(hop, { ...hop, url, auth: this.#scheme });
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
