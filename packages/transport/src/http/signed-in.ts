import { HawserError } from '@hawser/core';
import { IdleTimer } from '@hawser/core/kit';
import type { HttpResponse, Pool, RequestOptions, ReservedConnection } from '@hawser/http';
import { HeaderFields } from '@hawser/wire';
import type { PeerLogin } from './peer-login.js';
import { isOneShot, notReplayable } from './request-body.js';
import { type RoutedRequest, withoutFields } from './routed-request.js';

// Enough for a proxy and a server that both ask twice. A peer that goes on asking has its last answer stand.
const MAX_EXCHANGES = 12;
const MAX_SKIPPED_BYTES = 1024 * 1024;
// A peer may answer before it has read the body, and an upload that is cut short costs the connection.
const MAX_BODY_IN_OPENING = 32 * 1024;
// These are left out when the body is. Authorization is among them because it may sign the method and the body.
const ABOUT_THE_BODY = /^(?:content-length|transfer-encoding|expect|trailer|authorization)$/i;

/**
 * Sends a request on a connection that is signed in with NTLM or Negotiate, and that serves no other identity.
 * `ownFields` is called for each exchange, since a proxy's Digest needs a new count each time.
 */
export async function sendSignedIn(
  pool: Pool,
  logins: readonly PeerLogin[],
  request: RoutedRequest,
  options: RequestOptions,
  ownFields = (_method: string): readonly string[] => request.headers,
): Promise<HttpResponse> {
  const identity = logins.map((login) => login.identity).join();
  const limits = { deadline: options.deadline, signal: options.signal };
  const isInLogin = (): boolean => logins.some((login) => login.isAnswering);
  const canOpen = isSmall(request);
  /** The peer that has turned the request away, and so will not act on an empty one that opens a login. */
  let refuser: PeerLogin | undefined;
  let cookies: string | null | undefined;
  let connection: ReservedConnection | undefined;
  let hasRedialled = false;
  let method = request.method;
  try {
    for (let count = 1; ; count++) {
      if (connection === undefined || connection.socket.destroyed) {
        const asker = logins.find((login) => login.isAnswering);
        if (asker !== undefined && (method !== 'HEAD' || canOpen || asker === refuser))
          throw closedInLogin(asker);
        // Some peers spoil the connection with a body in their answer to HEAD. This one has shown that it wants a login.
        refuser = asker ?? refuser;
        connection = await pool.reserve(request, identity, options);
        for (const login of logins) await login.begin(connection.socket, isOneShot(request.body), limits);
      }
      const withholds = !canOpen && logins.some((login) => login.expectsChallenge);
      // A peer that wants no login acts on the opening, so that is never the real method with the body left out.
      method = withholds && !refuser?.expectsChallenge ? 'HEAD' : request.method;
      const whole = { ...request, method, headers: withCookies(ownFields(method), cookies) };
      const sent = withholds ? withoutBody(whole) : whole;
      const headers = [...sent.headers, ...logins.flatMap((login) => login.fields)];
      let response: HttpResponse;
      try {
        response = await connection.request({ ...sent, headers }, options);
      } catch (error) {
        // A peer may hang up on a wrong password, which must not be tried again.
        if (Object(error).canResend !== true || hasRedialled || isInLogin()) throw error;
        hasRedialled = true;
        continue;
      }

      const { status, socket } = response;
      const asker = logins.find((login) => login.status === status);
      for (const login of logins) if (login !== asker && status !== 407) login.passed(socket);
      if (!withholds) refuser = asker;
      // With no challenge, what has been answered is only a stand-in for the request.
      const isDue = asker ? await asker.challenged(response, limits) : withholds && status !== 407;
      if (!isDue || (asker !== undefined && count >= MAX_EXCHANGES)) {
        connection.release();
        return withholds ? Object.assign(response, { bodyWithheld: true }) : response;
      }
      if (!withholds && isOneShot(request.body) && !response.bodyWithheld) {
        throw notReplayable(asker?.isProxy ? 'proxy' : 'server');
      }
      await skipBody(response, connection, options.idleTimeout ?? options.headersTimeout);
      // A load balancer's cookie keeps the rest of the login with the server that began it.
      if (response.headers.has('set-cookie')) cookies = await request.login?.cookiesAfter?.(response);
    }
  } catch (error) {
    connection?.close();
    throw error;
  }
}

/** Whether the request itself can fetch the challenge, as in browsers, and be sent again with the answer. */
function isSmall({ body, trailers, headers }: RoutedRequest): boolean {
  if (trailers !== undefined) return false;
  if (body === undefined) return true;
  return (
    body instanceof Uint8Array &&
    body.length <= MAX_BODY_IN_OPENING &&
    !new HeaderFields(headers).has('expect')
  );
}

function withCookies(headers: readonly string[], cookies: string | null | undefined): readonly string[] {
  if (cookies === undefined) return headers;
  return [...withoutFields(headers, /^cookie$/i), ...(cookies === null ? [] : ['Cookie', cookies])];
}

function withoutBody(request: RoutedRequest): RoutedRequest {
  const headers = withoutFields(request.headers, ABOUT_THE_BODY);
  const body = request.method === 'HEAD' ? undefined : new Uint8Array();
  return { ...request, headers, body, trailers: undefined, idempotent: true };
}

/** Reads past a response that is not the last. One that is too long, or stalls, costs the connection. */
async function skipBody(
  { body }: HttpResponse,
  connection: ReservedConnection,
  idleTimeout = Infinity,
): Promise<void> {
  const timer = new IdleTimer(idleTimeout, () => connection.close());
  let size = 0;
  try {
    timer.restart();
    for await (const chunk of body) {
      timer.restart();
      size += chunk.length;
      if (size > MAX_SKIPPED_BYTES) return connection.close();
    }
  } catch (error) {
    // The call's own limits end it. A broken error page only ends the connection.
    if (!(error instanceof HawserError) || error.name === 'TimeoutError') throw error;
  } finally {
    timer.stop();
  }
}

function closedInLogin({ plan, isProxy }: PeerLogin): HawserError {
  return new HawserError(
    `The connection to ${plan.host} did not stay open, which the login needs. Check the ` +
      `${isProxy ? 'proxy' : 'server'}'s keep-alive settings, and send neither "Connection: close" nor HTTP/1.0.`,
    { code: `ERR_${plan.scheme.toUpperCase()}`, phase: isProxy ? 'proxy' : 'headers' },
  );
}
