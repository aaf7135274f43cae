import { canonicalHost, printable } from '@hawser/core/kit';
import type { Context, Handler } from '../call/handler.js';
import { HTTPError } from '../messages/http-error.js';
import { type Redirect, Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { describeUrl } from '../messages/url.js';

export const REDIRECT_STATUSES: ReadonlySet<number> = new Set([301, 302, 303, 307, 308]);
// As in urllib: a server must not be able to send us to a local file.
const FOLLOWED_SCHEMES = new Set(['http:', 'https:', 'ftp:']);
const MAX_REDIRECTS = 1000;
const FOR_ONE_ORIGIN = ['authorization', 'proxy-authorization', 'cookie', 'cookie2', 'host'];
const ABOUT_THE_BODY = [
  'content-encoding',
  'content-language',
  'content-length',
  'content-location',
  'content-type',
  'expect',
  'trailer',
  'transfer-encoding',
];

/** Follows 301, 302, 303, 307 and 308. */
export class HTTPRedirectHandler implements Handler {
  /**
   * Makes the request for the next hop. Override it to change that request, or to return nothing,
   * which leaves the redirect unfollowed.
   */
  redirectRequest(
    request: Request,
    response: Response,
    newUrl: string,
  ): Request | undefined | Promise<Request | undefined> {
    const next = new Request(request, { unverifiable: true, originReqHost: request.originReqHost });
    next.url = newUrl;
    next.unredirectedHeaders.clear();
    next.proxy = undefined;
    next.tls = undefined;
    if (next.origin !== request.origin) {
      // One that is suppressed with null stays so.
      for (const name of FOR_ONE_ORIGIN) if (next.getHeader(name) !== null) next.removeHeader(name);
    }
    // RFC 9110 §15.4: 303 asks for a GET, and for historical reasons 301 and 302 turn a POST into one.
    const { method } = request;
    if (response.status === 303 ? method !== 'HEAD' : response.status < 303 && method === 'POST') {
      next.method = 'GET';
      next.data = undefined;
      next.trailers = undefined;
      for (const name of ABOUT_THE_BODY) next.removeHeader(name);
    }
    return next;
  }

  async error(request: Request, response: Response, context: Context): Promise<Response | undefined> {
    const limit = Math.min(context.settings.maxRedirects, MAX_REDIRECTS);
    if (!REDIRECT_STATUSES.has(response.status) || limit === 0) return undefined;
    const { url, status, reason, headers } = response;
    const location = headers.getAll('location')[0] ?? headers.getAll('uri')[0];
    if (!location) return undefined;
    const refuse = async (code: string, advice: string): Promise<never> => {
      throw await HTTPError.from(request, response, { signal: context.signal, code, advice });
    };

    const target = resolveLocation(location, request.parsedUrl);
    if (target === undefined) return refuse('ERR_INVALID_REDIRECT', 'Its Location is not a URL.');
    // RFC 7617 §2: in Basic credentials, the first colon ends the user name.
    if (/%3a/i.test(target.username)) {
      return refuse(
        'ERR_INVALID_REDIRECT',
        'Its Location has a colon in the user name, which cannot be sent.',
      );
    }
    if (!FOLLOWED_SCHEMES.has(target.protocol)) {
      const scheme = printable(target.protocol.slice(0, 30));
      return refuse(
        'ERR_UNSAFE_REDIRECT',
        `It leads to a ${scheme} URL, and only http, https and ftp are followed.`,
      );
    }
    if (!isDialable(target))
      return refuse('ERR_INVALID_REDIRECT', 'Its Location has no usable host and port.');
    const next = await this.redirectRequest(request, response, target.href);
    if (next === undefined || next === null) return undefined;
    if (!(next instanceof Request)) throw new TypeError('redirectRequest must return a Request, or nothing.');
    const history = [...request.history, { url, status, reason, headers }];
    if (history.length > limit) return refuse('ERR_TOO_MANY_REDIRECTS', explainExcess(history, target));

    response.close();
    const copy = new Request(next);
    copy.history = history;
    return context.open(copy);
  }
}

function resolveLocation(location: string, base: URL): URL | undefined {
  // The field is bytes. Servers put raw UTF-8 there, which must reach the next server as the same bytes.
  const escaped = location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const target = URL.parse(escaped, base.href);
  if (target === null) return undefined;
  // RFC 9110 §10.2.2: the fragment is inherited.
  if (!escaped.includes('#')) target.hash = base.hash;
  return target;
}

/** A URL may have port 0, or a host of any length. Further down, those would be the caller's TypeError. */
function isDialable({ hostname, port }: URL): boolean {
  try {
    canonicalHost(hostname);
    return port !== '0';
  } catch {
    return false;
  }
}

/** A URL may rightly come twice, as when a cookie is set on the way, so a loop is named only at the limit. */
function explainExcess(history: readonly Redirect[], target: URL): string {
  const urls = [...history.map(({ url }) => url), target.href];
  const start = urls.lastIndexOf(target.href, -2);
  const path = urls.slice(Math.max(start, 0)).map((url) => describeUrl(new URL(url)));
  if (path.length > 12) path.splice(6, path.length - 11, '…');
  return start >= 0
    ? `The redirects go round in a loop: ${path.join(' → ')}. The site may need cookies.`
    : `That is more than ${history.length - 1} redirects: ${path.join(' → ')}. If it is meant, raise maxRedirects.`;
}
