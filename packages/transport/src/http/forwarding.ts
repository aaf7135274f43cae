import { HawserError } from '@hawser/core';
import { toHawserError } from '@hawser/core/kit';
import { type HttpRequest, type HttpResponse, type Pool, type RequestOptions, targetOf } from '@hawser/http';
import type { ForwardProxy } from '@hawser/proxy';
import { type Credentials, HeaderFields, parseChallenges } from '@hawser/wire';
import { AuthAttempts } from './auth-attempts.js';
import { type Authorization, authorize, bodyToHash, DigestSessions } from './authorization.js';

/** A request whose URL has been parsed, so that a route can be chosen for it. */
export interface RoutedRequest extends HttpRequest {
  url: URL;
  method: string;
  headers: readonly string[];
}

const sessionsByProxy = new WeakMap<ForwardProxy, DigestSessions>();

/** Sends a plain request to a proxy that forwards it. `pool` leads to that proxy. */
export function sendForwarded(
  forward: ForwardProxy,
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const { credentials } = forward;
  if (credentials === undefined || new HeaderFields(request.headers).has('proxy-authorization')) {
    return pool.request({ ...request, headers: withDefaults(request.headers, forward.headers) }, options);
  }
  return answerChallenges(forward, credentials, pool, request, options);
}

/** The request's own fields, then those of the hop that it does not have. */
function withDefaults(own: readonly string[], defaults: readonly string[]): string[] {
  const given = new HeaderFields(own);
  return [...own, ...defaults.filter((_, at) => !given.has(defaults[at - (at % 2)] as string))];
}

async function answerChallenges(
  forward: ForwardProxy,
  credentials: Credentials,
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const { url: scope, auth: only } = forward;
  const sessions = sessionsByProxy.get(forward) ?? new DigestSessions();
  sessionsByProxy.set(forward, sessions);
  const { method, url } = request;
  const uri = url.origin + (request.target ?? targetOf(url));
  const attempts = new AuthAttempts();
  let authorization: Authorization | undefined = sessions.known(scope);
  // Unless `auth` says to wait for a challenge, the hop's own headers carry Basic, which counts as a try.
  if (authorization === undefined && (only ?? 'basic') === 'basic')
    attempts.volunteered({ scope, credentials });
  const given = request.body;
  let body = given;
  for (;;) {
    let { headers } = request;
    if (authorization !== undefined) {
      // What is sent must be what was hashed, and a function may give other bytes when it is called again.
      if (authorization.session?.needsBody) body = await bytesOf(body, options, url.host);
      // If this proxy proves dead, the next alternative must not be sent a stream that has been read.
      request.body = body;
      const hashed = body instanceof Uint8Array ? body : undefined;
      headers = [...headers, 'Proxy-Authorization', authorize(authorization, { method, uri, body: hashed })];
    }
    const response = await pool.request(
      { ...request, body, headers: withDefaults(headers, forward.headers) },
      options,
    );
    if (response.status === 407) {
      const challenges = parseChallenges(response.headers.getAll('proxy-authenticate'));
      authorization = attempts.answer(scope, { challenges, credentials, only }, sessions);
    } else if (authorization !== undefined) {
      sessions.accept(authorization, response.headers.get('proxy-authentication-info'));
    }
    if (response.status !== 407 || authorization === undefined) {
      // The caller's stream has been read for its hash, even if the bytes were then withheld.
      return body !== given && isOneShot(given) ? Object.assign(response, { bodyWithheld: false }) : response;
    }
    response.body.cancel();
    if (isOneShot(body) && !response.bodyWithheld) throw notReplayable();
  }
}

const isOneShot = (body: HttpRequest['body']): boolean =>
  typeof body === 'object' && !(body instanceof Uint8Array);

async function bytesOf(
  body: HttpRequest['body'],
  { deadline, signal }: RequestOptions,
  subject: string,
): Promise<Uint8Array | undefined> {
  if (body === undefined || body instanceof Uint8Array) return body;
  try {
    return await bodyToHash(typeof body === 'function' ? body : () => body, { deadline, signal }, subject);
  } catch (error) {
    if (error instanceof TypeError || signal?.aborted) throw error;
    throw toHawserError(error, 'send', 'Could not read the request body');
  }
}

function notReplayable(): HawserError {
  return new HawserError(
    'The proxy asked for authentication, so the request has to be sent again, but its body is a stream that has ' +
      'been read. Give the data as bytes or a Blob.',
    { code: 'ERR_BODY_NOT_REPLAYABLE', phase: 'send' },
  );
}
