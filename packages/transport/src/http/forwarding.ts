import { HawserError } from '@hawser/core';
import { toHawserError } from '@hawser/core/kit';
import { type HttpRequest, type HttpResponse, type Pool, type RequestOptions, targetOf } from '@hawser/http';
import type { ForwardProxy } from '@hawser/proxy';
import { HeaderFields, type LoginScheme, loginSchemeFor, parseChallenges } from '@hawser/wire';
import { AuthAttempts } from './auth-attempts.js';
import { type Authorization, authorize, bodyToHash, DigestSessions } from './authorization.js';
import { type LoginChoice, PeerLogin, serverLogins } from './peer-login.js';
import { isOneShot, notReplayable } from './request-body.js';
import type { RoutedRequest } from './routed-request.js';
import { sendSignedIn } from './signed-in.js';

const sessionsByProxy = new WeakMap<ForwardProxy, DigestSessions>();
/** Under `auth: 'any'`: the scheme that has worked, so that later requests find its connections. */
const learned = new WeakMap<ForwardProxy, LoginScheme>();

/** Sends a plain request to a proxy that forwards it. `pool` leads to that proxy. */
export function sendForwarded(
  forward: ForwardProxy,
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const { credentials, auth, login } = forward;
  const plain = { ...request, headers: withDefaults(request.headers, forward.headers) };
  // With credentials, the hop's own Proxy-Authorization is their Basic.
  if (new HeaderFields(credentials ? request.headers : plain.headers).has('proxy-authorization')) {
    return send(pool, plain, options);
  }
  const scheme = login ?? learned.get(forward);
  if (scheme !== undefined)
    return signIn(forward, { scheme, credentials, waits: !login }, pool, plain, options);
  if (credentials === undefined && auth !== 'any') return send(pool, plain, options);
  return answerChallenges(forward, pool, request, options);
}

/** `fields` makes the header fields of each exchange. */
function send(
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
  fields?: (method: string) => string[],
): Promise<HttpResponse> {
  if (request.login) return sendSignedIn(pool, serverLogins(request), request, options, fields);
  return pool.request(fields ? { ...request, headers: fields(request.method) } : request, options);
}

async function signIn(
  forward: ForwardProxy,
  choice: LoginChoice,
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const logins = [new PeerLogin('proxy', choice, new URL(forward.url)), ...serverLogins(request)];
  const response = await sendSignedIn(pool, logins, request, options);
  if (response.status === 407) learned.delete(forward);
  else if (forward.auth === 'any') learned.set(forward, choice.scheme);
  return response;
}

/** Answers a 407 that offers NTLM or Negotiate. It stands if this machine's user has no token to give. */
async function signInAfter(
  refusal: HttpResponse,
  scheme: LoginScheme,
  signIn: () => Promise<HttpResponse>,
): Promise<HttpResponse> {
  try {
    const response = await signIn();
    refusal.body.cancel();
    return response;
  } catch (error) {
    if (error instanceof HawserError && error.code === 'ERR_NEGOTIATE' && scheme === 'negotiate')
      return refusal;
    refusal.body.cancel();
    throw error;
  }
}

/** The request's own fields, then those of the hop that it does not have. */
function withDefaults(own: readonly string[], defaults: readonly string[]): string[] {
  const given = new HeaderFields(own);
  return [...own, ...defaults.filter((_, at) => !given.has(defaults[at - (at % 2)] as string))];
}

async function answerChallenges(
  forward: ForwardProxy,
  pool: Pool,
  request: RoutedRequest,
  options: RequestOptions,
): Promise<HttpResponse> {
  const { url: scope, auth: only, credentials } = forward;
  const sessions = sessionsByProxy.get(forward) ?? new DigestSessions();
  sessionsByProxy.set(forward, sessions);
  const { url } = request;
  const uri = request.target === '*' ? '*' : url.origin + (request.target ?? targetOf(url));
  const attempts = new AuthAttempts();
  let authorization: Authorization | undefined = sessions.known(scope);
  // Unless `auth` says to wait for a challenge, the hop's own headers carry Basic, which counts as a try.
  if (credentials && authorization === undefined && (only ?? 'basic') === 'basic')
    attempts.volunteered({ scope, credentials });
  const given = request.body;
  let body = given;
  const fields = (method = request.method): string[] => {
    const hashed = body instanceof Uint8Array && method === request.method ? body : undefined;
    const signed = authorization && [
      'Proxy-Authorization',
      authorize(authorization, { method, uri, body: hashed }),
    ];
    return withDefaults([...request.headers, ...(signed ?? [])], forward.headers);
  };
  for (;;) {
    // What is sent must be what was hashed, and a function may give other bytes when it is called again.
    if (authorization?.session?.needsBody) body = await bytesOf(body, options, url.host);
    // If this proxy proves dead, the next alternative must not be sent a stream that has been read.
    request.body = body;
    const response = await send(pool, request, options, fields);
    const isSpent = isOneShot(body) && !response.bodyWithheld;
    if (response.status === 407) {
      const challenges = parseChallenges(response.headers.getAll('proxy-authenticate'));
      const scheme = authorization ? undefined : loginSchemeFor(challenges, only, credentials);
      if (scheme !== undefined && (credentials || !isSpent)) {
        return signInAfter(response, scheme, async () => {
          if (isSpent) throw notReplayable('proxy');
          return signIn(forward, { scheme, credentials }, pool, { ...request, headers: fields() }, options);
        });
      }
      authorization = credentials && attempts.answer(scope, { challenges, credentials, only }, sessions);
    } else if (authorization !== undefined) {
      sessions.accept(authorization, response.headers.get('proxy-authentication-info'));
    }
    if (response.status !== 407 || authorization === undefined) {
      // The caller's stream has been read for its hash, even if the bytes were then withheld.
      return body !== given && isOneShot(given) ? Object.assign(response, { bodyWithheld: false }) : response;
    }
    response.body.cancel();
    if (isSpent) throw notReplayable('proxy');
  }
}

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
