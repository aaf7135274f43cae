import { isRedirect, resolveLocation, targetOf } from '@hawser/http';
import type { Dispatch } from './compose.js';
import { isRefusal } from './errors.js';
import type { DispatchHandler } from './handler.js';
import { withBothInterfaces } from './handler-adapters.js';
import { type DispatchOptions, forEachHeader, type HeaderValue } from './request.js';

/**
 * undici 6 leaves `maxRedirections` to the dispatcher. A redirect that cannot be followed is the response: one past
 * the limit, one to another scheme, or one that needs a streamed body again.
 */
export function followRedirects(dispatch: Dispatch, first: DispatchOptions, given: DispatchHandler): boolean {
  const handler = withBothInterfaces(given);
  const history: URL[] = [];
  let options = first;
  let next: DispatchOptions | undefined;
  const follower: DispatchHandler = {
    onRequestStart: (controller) => handler.onRequestStart(controller, { history }),
    onRequestUpgrade: (...all) => handler.onRequestUpgrade(...all),
    onResponseStart(controller, status, headers, statusText) {
      if (status >= 200) {
        const { origin, path } = options;
        const url =
          path[0] === '/' ? new URL(new URL(origin as string).origin + path) : new URL(path, origin);
        const [location] = [headers.location].flat();
        const mayFollow = history.push(url) <= (first.maxRedirections as number) && isRedirect(status);
        next = mayFollow && location ? redirected(options, status, url, location) : undefined;
      }
      if (next === undefined) handler.onResponseStart(controller, status, headers, statusText);
    },
    onResponseData(controller, chunk) {
      if (next === undefined) handler.onResponseData(controller, chunk);
    },
    onResponseEnd(controller, trailers) {
      if (next === undefined) return handler.onResponseEnd(controller, trailers);
      [options, next] = [next, undefined];
      dispatch(options, follower);
    },
    onResponseError(controller, error) {
      handler.onResponseError(controller, isRefusal(error) ? Object.assign(error, { history }) : error);
    },
  };
  return dispatch(options, follower);
}

function redirected(
  options: DispatchOptions,
  status: number,
  from: URL,
  location: string,
): DispatchOptions | undefined {
  const to = resolveLocation(location, from);
  if (to?.protocol !== 'http:' && to?.protocol !== 'https:') return undefined;
  // RFC 9110 §15.4.4. Like undici 6, it keeps the method after a 301 or a 302.
  const becomesGet = status === 303 && options.method !== 'HEAD';
  const body = becomesGet ? null : options.body;
  if (
    typeof body === 'object' &&
    body !== null &&
    (Symbol.asyncIterator in body || 'next' in body || 'pipe' in body)
  ) {
    return undefined;
  }
  const sameOrigin = to.origin === from.origin;
  const headers: HeaderValue[] = [];
  forEachHeader(options.headers, headers, (kept, name, value) => {
    if (/^host$/i.test(name) || (becomesGet && /^content-/i.test(name))) return;
    if (sameOrigin || !/^(?:authorization|proxy-authorization|cookie)$/i.test(name))
      kept.push(name, value as string);
  });
  const method = becomesGet ? 'GET' : options.method;
  const servername = sameOrigin ? options.servername : undefined;
  return {
    ...options,
    origin: to.origin,
    path: targetOf(to),
    query: null,
    method,
    headers,
    body,
    servername,
  };
}
