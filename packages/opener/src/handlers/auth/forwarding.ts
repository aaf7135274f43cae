import type { Limits } from '@hawser/core/kit';
import type { ForwardProxy } from '@hawser/proxy';
import { type Credentials, parseChallenges } from '@hawser/wire';
import { Request } from '../../messages/request.js';
import type { Response } from '../../messages/response.js';
import { Login } from './attempts.js';
import { DigestSessions, type Proof, sign, targetOf } from './authorization.js';

const sessionsByProxy = new WeakMap<ForwardProxy, DigestSessions>();

/** Sends a request through a forwarding proxy that has credentials, and answers its challenges with them. */
export async function forwardSignedIn(
  given: Request,
  forward: ForwardProxy,
  limits: Limits,
  send: (request: Request) => Promise<Response>,
): Promise<Response> {
  if (given.hasHeader('proxy-authorization')) return send(given);
  const credentials = forward.credentials as Credentials;
  const sessions = sessionsByProxy.get(forward) ?? new DigestSessions();
  sessionsByProxy.set(forward, sessions);
  // A copy, because the next attempt at the same request may take another route.
  const request = new Request(given);
  const target = request.origin + targetOf(request);
  const login = new Login();
  let proof: Proof | undefined = sessions.known(forward.url);
  // Unless `auth` says to wait for a challenge, the hop's own headers carry Basic, which counts as a try.
  if (proof === undefined && (forward.auth ?? 'basic') === 'basic') login.volunteered(credentials);
  for (;;) {
    if (proof !== undefined) await sign(request, 'Proxy-Authorization', target, proof, limits);
    const response = await send(request);
    if (response.status !== 407) {
      if (proof) sessions.accept(forward.url, proof, response.headers.get('proxy-authentication-info'));
      return response;
    }
    const challenges = parseChallenges(response.headers.getAll('proxy-authenticate'));
    proof = login.answer(challenges, credentials, forward.auth, sessions, forward.url);
    if (proof === undefined) return response;
    response.close();
  }
}
