import { CookieJar, isSecureOrigin } from '@hawser/cookies';
import { checkFlag, checkOptionNames, within } from '@hawser/core/kit';
import { alternativesOf, type ProxyChoice } from '@hawser/proxy';
import { asksProxyFunction } from '@hawser/transport/kit';
import { type Context, type Handler, keepsDeadline, type Next } from '../call/handler.js';
import { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';

/** What the processor needs of a jar. Ours have it, and so has tough-cookie's. */
export interface CookieStore {
  setCookie(field: string, url: string, options: { ignoreError: boolean; secure?: boolean }): unknown;
  getCookieString(url: string): string | undefined | PromiseLike<string | undefined>;
}

/** Options of `HTTPCookieProcessor`. */
export interface CookieProcessorOptions {
  /** Adds the jar's cookies to a Cookie header of the caller's, as curl does. By default that header goes alone. */
  merge?: boolean;
}

/** The URL by which the jar is to judge a request, and whether `Secure` cookies may pass. */
type Place = { url: string; secure: boolean };
/** What was last written, to tell it from the caller's own header when the request comes again. */
type Written = Place & { header: string; own: string | null };

// Room for the largest cookie with its attributes.
const MAX_FIELD = 8192;

const nameOf = (pair: string): string => (pair.split('=', 1)[0] as string).trim();

function placeOf(request: Request, context: Context): Place | Promise<Place> {
  const { parsedUrl: real, selector } = request;
  // As in curl, the cookies are those of the host that the Host header names.
  const host = request.getHeader('host') ?? '';
  const url = (/^[^/\\?#@]+$/.test(host) && URL.parse(`${real.protocol}//${host}${selector}`)) || real;
  const secure = isSecureOrigin(real) && isSecureOrigin(url);
  if (!secure || real.protocol === 'https:') return { url: url.href, secure };
  // Plain http to this machine is secure only if no proxy carries it. A function is held to its answer.
  const behind = (proxy: ProxyChoice): Place => {
    if (asksProxyFunction(context.settings.transport)) request.proxy = proxy;
    return { url: url.href, secure: alternativesOf(proxy).every((chain) => chain === false) };
  };
  const choice = context.chooseProxy(request);
  return choice instanceof Promise ? choice.then(behind) : behind(choice);
}

/** The caller's cookies, then those of the jar that have other names. */
function merged(own: string, stored: string): string {
  const taken = new Set(own.split(';').map(nameOf));
  const others = stored.split('; ').filter((pair) => !taken.has(nameOf(pair)));
  return [own.replace(/; *$/, ''), ...others].filter(Boolean).join('; ');
}

/**
 * Keeps the cookies of every response, redirects and errors included, and sends them where they belong.
 *
 * @example
 * const opener = buildOpener({ handlers: [new HTTPCookieProcessor(new CookieJar())] });
 */
export class HTTPCookieProcessor<Jar extends CookieStore = CookieJar> implements Handler {
  readonly schemes: readonly string[] = ['http', 'https'];
  readonly cookiejar: Jar;
  readonly #merge: boolean;

  constructor(jar?: Jar | null, options: CookieProcessorOptions = {}) {
    this.cookiejar = jar ?? (new CookieJar() as CookieStore as Jar);
    if (
      typeof this.cookiejar.setCookie !== 'function' ||
      typeof this.cookiejar.getCookieString !== 'function'
    ) {
      throw new TypeError(
        "HTTPCookieProcessor takes a CookieJar, a MozillaCookieJar or tough-cookie's CookieJar.",
      );
    }
    checkOptionNames(options, ['merge'], 'HTTPCookieProcessor');
    const { merge = false } = options;
    checkFlag(merge, 'merge');
    this.#merge = merge;
  }

  async request(request: Request, context: Context): Promise<Request | undefined> {
    if (!context.settings.anonymous) await this.#write(request, context);
    return undefined;
  }

  async beforeResend(request: Request, discarded: Response | undefined, context: Context): Promise<void> {
    if (context.settings.anonymous) return;
    if (discarded !== undefined) await this.#store(request, discarded, context);
    await this.#write(request, context);
  }

  /** A later handler may have changed the URL, the Host or the proxy, and with it the cookies that belong. */
  open(request: Request, context: Context, next: Next): Promise<Response> | undefined {
    const written = request.notes.get(this) as Written | undefined;
    if (written === undefined) return undefined;
    const place = placeOf(request, context);
    // The request now holds the function's answer, so the next look is immediate.
    if (place instanceof Promise) return place.then(() => this.open(request, context, next) ?? next());
    if (written.url === place.url && written.secure === place.secure) return undefined;
    return within(context, 'queue', request.host, () => this.#write(request, context)).then(() => next());
  }

  async response(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    if (!context.settings.anonymous) await this.#store(request, response, context);
    return undefined;
  }

  async #write(request: Request, context: Context): Promise<void> {
    const present = request.getHeader('cookie');
    // The header has been suppressed with null.
    if (present === null && request.hasHeader('cookie')) return;
    const last = request.notes.get(this) as Written | undefined;
    const own = last?.header === present ? last.own : present;
    if (own !== null && !this.#merge) return;
    const { url, secure } = await placeOf(request, context);
    const jar: CookieStore = this.cookiejar;
    const stored =
      (await (jar instanceof CookieJar ? jar.getCookieString(url, { secure }) : jar.getCookieString(url))) ??
      '';
    const header = own === null ? stored : merged(own, stored);
    request.notes.set(this, { url, secure, header, own });
    if (header === '') request.unredirectedHeaders.delete('cookie');
    else request.addUnredirectedHeader('Cookie', header);
  }

  async #store(request: Request, response: Response, context: Context): Promise<void> {
    // A proxy that refuses has not been to the server, and does not speak for it.
    if (response.status === 407 || !response.headers.has('set-cookie')) return;
    // An earlier handler may have fetched it from elsewhere than was asked.
    const { url, secure } = await placeOf(
      response.url === request.url ? request : new Request(response.url),
      context,
    );
    const options = { ignoreError: true, secure };
    for (const field of response.headers.getAll('set-cookie')) {
      if (field.length <= MAX_FIELD) await this.cookiejar.setCookie(field, url, options);
    }
  }

  static {
    keepsDeadline(HTTPCookieProcessor.prototype.open);
  }
}
