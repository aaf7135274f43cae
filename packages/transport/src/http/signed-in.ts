import { HawserError } from '@hawser/core';
import { IdleTimer } from '@hawser/core/kit';
import type { HttpResponse, Pool, RequestOptions, ReservedConnection } from '@hawser/http';
import type { PeerLogin } from './peer-login.js';
import { isOneShot, notReplayable } from './request-body.js';
import type { RoutedRequest } from './routed-request.js';

// Enough for a proxy and a server that both ask twice. A peer that goes on asking has its last answer stand.
const MAX_EXCHANGES = 12;
const MAX_SKIPPED_BYTES = 1024 * 1024;
const FRAMING = /^(?:content-length|transfer-encoding|expect|trailer)$/i;

/**
 * Sends a request on a connection that is signed in with NTLM or Negotiate, and that serves no other identity.
 * `ownFields` is called for each exchange, since a proxy's Digest needs a new count each time.
 */
export async function sendSignedIn(
  pool: Pool,
  logins: readonly PeerLogin[],
  request: RoutedRequest,
  options: RequestOptions,
  ownFields = (): readonly string[] => request.headers,
): Promise<HttpResponse> {
  const identity = logins.map((login) => login.identity).join();
  const limits = { deadline: options.deadline, signal: options.signal };
  const isInLogin = (): boolean => logins.some((login) => login.isAnswering);
  const hasBody = request.body !== undefined || request.trailers !== undefined;
  let connection: ReservedConnection | undefined;
  let hasRedialled = false;
  try {
    for (let count = 1; ; count++) {
      if (connection === undefined || connection.socket.destroyed) {
        if (isInLogin()) throw closedInLogin(logins);
        connection = await pool.reserve(request, identity, options);
        for (const login of logins) await login.begin(connection.socket, isOneShot(request.body), limits);
      }
      // As in curl, the body waits until the challenge has been fetched.
      const withholds = hasBody && logins.some((login) => login.expectsChallenge);
      const whole = { ...request, headers: ownFields() };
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
      // With no challenge, what has been answered is only the request without its body.
      const isDue = asker
        ? await asker.challenged(response, limits)
        : withholds && status !== 401 && status !== 407;
      if (!isDue || (asker !== undefined && count >= MAX_EXCHANGES)) {
        connection.release();
        return withholds ? Object.assign(response, { bodyWithheld: true }) : response;
      }
      if (!withholds && isOneShot(request.body) && !response.bodyWithheld) {
        throw notReplayable(asker?.isProxy ? 'proxy' : 'server');
      }
      await skipBody(response, connection, options.idleTimeout ?? options.headersTimeout);
    }
  } catch (error) {
    connection?.close();
    throw error;
  }
}

function withoutBody(request: RoutedRequest): RoutedRequest {
  const headers = request.headers.filter((_, at, all) => !FRAMING.test(all[at - (at % 2)] as string));
  return { ...request, headers, body: new Uint8Array(), trailers: undefined, idempotent: true };
}

/** Reads past a response that is not the last. One that is too long, or stalls, costs the connection. */
async function skipBody(
  { body }: HttpResponse,
  connection: ReservedConnection,
  patience = Infinity,
): Promise<void> {
  const timer = new IdleTimer(patience, () => connection.close());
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

function closedInLogin(logins: readonly PeerLogin[]): HawserError {
  const { plan, isProxy } = logins.find((login) => login.isAnswering) as PeerLogin;
  return new HawserError(
    `The connection to ${plan.host} did not stay open, which the login needs. Check the ` +
      `${isProxy ? 'proxy' : 'server'}'s keep-alive settings, and send neither "Connection: close" nor HTTP/1.0.`,
    { code: `ERR_${plan.scheme.toUpperCase()}`, phase: isProxy ? 'proxy' : 'headers' },
  );
}
