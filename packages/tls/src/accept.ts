import type { TLSSocket } from 'node:tls';
import { currentCall, printable, within } from '@hawser/core/kit';
import { finding, type X509 } from '@hawser/x509/kit';
import { certificateRefused } from './errors.js';
import { endOfTurn } from './handshake/end-of-turn.js';
import { handshakeError } from './handshake/errors.js';
import type { Handshake } from './handshake/handshake.js';
import type { Plan } from './handshake/plan.js';
import { attachInfo, type TlsInfo } from './info.js';
import { errorCodeOf, infoOf } from './verdict/verdict.js';

/** `code` is set if the connection is refused. */
type Decision = { info: TlsInfo; code?: string; cause?: unknown };

/** Why the caller's `verify` function refuses, if it does. */
async function objectionOf(verify: () => unknown): Promise<{ reason: string; cause?: unknown } | undefined> {
  let cause: unknown;
  try {
    const given = verify();
    const answer = await given;
    // Timers run before I/O, and what the server sent while the function was at work must be read first.
    if (given instanceof Promise) await endOfTurn();
    if (answer === true || answer === undefined) return undefined;
    if (answer instanceof Error) cause = answer;
  } catch (thrown) {
    cause = thrown;
  }
  if (cause instanceof Error) return { reason: `: ${printable(cause.message)}`, cause };
  return { reason: '. To accept, it must return true or undefined.', cause };
}

/** Applies the built-in verdict and then the caller's `verify` function, and publishes the result. */
export async function decide({ negotiated, verdict }: Handshake, plan: Plan): Promise<Decision> {
  const { settings, limits, subject, host } = plan;
  const { verify } = settings;
  let info = infoOf(negotiated, verdict);
  const asks = typeof verify === 'function' && verdict.code === undefined;
  const objection = asks && (await within(limits, 'tls', subject, () => objectionOf(() => verify(info))));
  if (objection) {
    const message = `The verify function refused it${objection.reason}`;
    const problems = [finding('other' as const, verdict.path.chain[0] as X509, message)];
    info = infoOf(negotiated, { ...verdict, problems });
  }
  currentCall()?.emit('tls', { peer: subject, servername: host, tls: info });
  if (objection) return { info, code: 'ERR_TLS_VERIFY_REFUSED', cause: objection.cause };
  return { info, code: verdict.code };
}

/** Hands over the socket if every check has passed. Otherwise closes it, and throws. */
export async function accept(handshake: Handshake, plan: Plan): Promise<TLSSocket> {
  const { socket } = handshake;
  // While `verify` runs, the socket has no owner to hear that the server refused the client's certificate.
  let missed: Error | undefined;
  const note = (error: Error): unknown => (missed ??= error);
  socket.on('error', note);
  try {
    const { info, code, cause } = await decide(handshake, plan);
    if (code !== undefined) throw certificateRefused(plan.subject, info, code, cause);
    if (missed !== undefined) throw handshakeError(missed, plan.subject);
    attachInfo(socket, info);
    // With `verify: false`, a chain that OpenSSL accepted and our checks did not must not look authorized.
    const [problem] = info.problems;
    if (problem && socket.authorized)
      Object.assign(socket, { authorized: false, authorizationError: errorCodeOf(problem) });
    return socket.off('error', note);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
