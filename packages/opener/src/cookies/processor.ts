import { checkOptionNames, within } from '@hawser/core/kit';
import { type Context, type Handler, keepsDeadline, type Next } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { MAX_COOKIE_SIZE } from './cookie.js';
import { CookieJar } from './jar.js';

/** What the processor needs of a jar. Ours have it, and so has tough-cookie's. */
export interface CookieStore {
  setCookie(field: string, url: string, options: { ignoreError: boolean }): unknown;
  getCookieString(url: string): string | undefined | PromiseLike<string | undefined>;
}

export interface CookieProcessorOptions {
  /** Adds the jar's cookies to a Cookie header of the caller's, as curl does. By default that header goes alone. */
  merge?: boolean;
}

/** What was last written, to tell it from the caller's own header when the request comes again. */
type Written = { url: string; header: string; own: string | null };

// Room for the largest cookie with its attributes.
const MAX_FIELD = 2 * MAX_COOKIE_SIZE;

const nameOf = (pair: string): string => (pair.split('=', 1)[0] as string).trim();

/** The caller's cookies, then those of the jar that have other names. */
function merged(own: string, stored: string): string {
  const taken = new Set(own.split(';').map(nameOf));
  const others = stored.split('; ').filter((pair) => !taken.has(nameOf(pair)));
  return [own.replace(/; *$/, ''), ...others].filter(Boolean).join('; ');
}

/** Keeps the cookies of every response, redirects and errors included, and sends them where they belong. */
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
    if (typeof merge !== 'boolean') throw new TypeError('merge must be true or false.');
    this.#merge = merge;
  }

  async request(request: Request, context: Context): Promise<Request | undefined> {
    if (!context.settings.anonymous) await this.#write(request);
    return undefined;
  }

  async beforeResend(request: Request, discarded: Response | undefined, context: Context): Promise<void> {
    if (context.settings.anonymous) return;
    if (discarded !== undefined) await this.#store(discarded);
    await this.#write(request);
  }

  /** A later handler may have changed the URL, and with it the cookies that belong. */
  open(request: Request, context: Context, next: Next): Promise<Response> | undefined {
    const written = request.notes.get(this) as Written | undefined;
    if (written === undefined || written.url === request.url) return undefined;
    return within(context, 'queue', request.host, () => this.#write(request)).then(() => next());
  }

  async response(_request: Request, response: Response, context: Context): Promise<Response | undefined> {
    if (!context.settings.anonymous) await this.#store(response);
    return undefined;
  }

  async #write(request: Request): Promise<void> {
    const present = request.getHeader('cookie');
    // The header has been suppressed with null.
    if (present === null && request.hasHeader('cookie')) return;
    const last = request.notes.get(this) as Written | undefined;
    const own = last?.header === present ? last.own : present;
    if (own !== null && !this.#merge) return;
    const stored = (await this.cookiejar.getCookieString(request.url)) ?? '';
    const header = own === null ? stored : merged(own, stored);
    request.notes.set(this, { url: request.url, header, own });
    if (header === '') request.unredirectedHeaders.delete('cookie');
    else request.addUnredirectedHeader('Cookie', header);
  }

  // By the response's own URL: an earlier handler may have fetched it from elsewhere than was asked.
  async #store({ headers, url, status }: Response): Promise<void> {
    // A proxy that refuses has not been to the server, and does not speak for it.
    if (status === 407) return;
    for (const field of headers.getAll('set-cookie')) {
      if (field.length <= MAX_FIELD) await this.cookiejar.setCookie(field, url, { ignoreError: true });
    }
  }

  static {
    keepsDeadline(HTTPCookieProcessor.prototype.open);
  }
}
