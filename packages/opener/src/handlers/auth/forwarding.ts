import type { Limits } from '@hawser/core/kit';
import type { ForwardProxy } from '@hawser/proxy';
import { type Credentials, parseChallenges } from '@hawser/wire';
import { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { AuthAttempts } from './attempts.js';
import { type Authorization, DigestSessions, sign, targetOf } from './authorization.js';

const sessionsByProxy = new WeakMap<ForwardProxy, DigestSessions>();

/** Sends a request through a forwarding proxy that has credentials, and answers its challenges with them. */
export async function forwardAuthenticated(
  given: Request,
  forward: ForwardProxy,
  limits: Limits,
  send: (request: Request) => Promise<Response>,
): Promise<Response> {
  if (given.hasHeader('proxy-authorization')) return send(given);
  const { url: scope, auth: only } = forward;
  const credentials = forward.credentials as Credentials;
  const sessions = sessionsByProxy.get(forward) ?? new DigestSessions();
  sessionsByProxy.set(forward, sessions);
  // A copy, because the next attempt at the same request may take another route.
  const request = new Request(given);
  const target = request.origin + targetOf(request);
  const attempts = new AuthAttempts();
  let authorization: Authorization | undefined = sessions.known(scope);
  // Unless `auth` says to wait for a challenge, the hop's own headers carry Basic, which counts as a try.
  if (authorization === undefined && (only ?? 'basic') === 'basic')
    attempts.volunteered({ scope, credentials });
  for (;;) {
    if (authorization !== undefined)
      await sign(request, 'Proxy-Authorization', target, authorization, limits);
    const response = await send(request);
    if (response.status !== 407) {
      if (authorization) sessions.accept(authorization, response.headers.get('proxy-authentication-info'));
      return response;
    }
    const challenges = parseChallenges(response.headers.getAll('proxy-authenticate'));
    authorization = attempts.answer(scope, { challenges, credentials, only }, sessions);
    if (authorization === undefined) return response;
    response.close();
  }
}
