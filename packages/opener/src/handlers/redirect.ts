import { copyUrl, currentCall, printable, readUrl, redactUrl } from '@hawser/core/kit';
import { isRedirect, resolveLocation } from '@hawser/http';
import type { Context, Handler } from '../call/handler.js';
import { HTTPError } from '../messages/http-error.js';
import { type Redirect, Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { describeUrl } from '../messages/url.js';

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

/**
 * Follows 301, 302, 303, 307 and 308, up to `maxRedirects`. To change the rules, override `redirectTarget`
 * (whether, and where to) or `redirectRequest` (with what), and give the subclass to `buildOpener`.
 *
 * @example
 * class SameHost extends HTTPRedirectHandler {
 *   redirectRequest(request, response, newUrl) {
 *     if (new URL(newUrl).host === request.host) return super.redirectRequest(request, response, newUrl);
 *   }
 * }
 */
export class HTTPRedirectHandler implements Handler {
  /**
   * Where a response outside 2xx leads, or nothing if it is no redirect. Rejects with an `HTTPError` for a
   * Location that cannot be used (`ERR_INVALID_REDIRECT`) or is not http, https or ftp (`ERR_UNSAFE_REDIRECT`).
   */
  redirectTarget(
    request: Request,
    response: Response,
    context: Context,
  ): URL | undefined | Promise<URL | undefined> {
    const { status, headers } = response;
    const location = isRedirect(status) && (headers.getAll('location')[0] ?? headers.getAll('uri')[0]);
    if (!location) return undefined;
    const target = resolveLocation(location, request.parsedUrl);
    if (target !== undefined && FOLLOWED_SCHEMES.has(target.protocol)) return target;
    const [code, advice] = target
      ? [
          'ERR_UNSAFE_REDIRECT',
          `It leads to a ${printable(target.protocol.slice(0, 30))} URL, and only http, https and ftp are followed.`,
        ]
      : [
          'ERR_INVALID_REDIRECT',
          'Its Location is not a URL with a host, a port and a user name that can be used.',
        ];
    return HTTPError.from(request, response, { signal: context.signal, code, advice }).then((error) =>
      Promise.reject(error),
    );
  }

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
    next.url = readUrl(newUrl) ?? newUrl;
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
    const target = limit === 0 ? undefined : await this.redirectTarget(request, response, context);
    if (target === undefined) return undefined;
    const next = await this.redirectRequest(request, response, target.href);
    if (next === undefined || next === null) return undefined;
    if (!(next instanceof Request)) throw new TypeError('redirectRequest must return a Request, or nothing.');
    const { url, status, reason, headers } = response;
    const history = [...request.history, { url, status, reason, headers }];
    if (history.length > limit) {
      const advice = explainExcess(history, target);
      throw await HTTPError.from(request, response, {
        signal: context.signal,
        code: 'ERR_TOO_MANY_REDIRECTS',
        advice,
      });
    }
    response.close();
    const copy = new Request(next);
    copy.history = history;
    currentCall()?.emit('redirect', { status, from: redactUrl(url), to: redactUrl(copy.parsedUrl) });
    return context.open(copy);
  }
}

/** A URL may rightly come twice, as when a cookie is set on the way, so a loop is named only at the limit. */
function explainExcess(history: readonly Redirect[], target: URL): string {
  const urls = [...history.map(({ url }) => url), target.href];
  const start = urls.lastIndexOf(target.href, -2);
  const path = urls.slice(Math.max(start, 0)).map((url) => describeUrl(copyUrl(url)));
  if (path.length > 12) path.splice(6, path.length - 11, '…');
  return start >= 0
    ? `The redirects go round in a loop: ${path.join(' → ')}. The site may need cookies.`
    : `That is more than ${history.length - 1} redirects: ${path.join(' → ')}. If it is meant, raise maxRedirects.`;
}
