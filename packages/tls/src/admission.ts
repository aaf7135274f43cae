import type { TLSSocket } from 'node:tls';
import { observable, printable, within } from '@hawser/core/kit';
import type { Problem } from '@hawser/x509';
import { finding, type X509 } from '@hawser/x509/kit';
import type { Attempt } from './connection.js';
import type { Plan } from './handshake.js';
import { handshakeError } from './handshake-errors.js';
import { attachInfo, type TlsInfo } from './info.js';
import { errorCodeOf, infoOf, refusalOf } from './verdict.js';

const publish = observable<{ peer: string; servername: string; tls: TlsInfo }>('tls');

interface Ruling {
  info: TlsInfo;
  /** Set if the connection is refused. */
  code?: string;
  cause?: unknown;
}

/** The final word: the built-in verdict, then the caller's `verify` function. Observers are told of it. */
export async function rule(
  attempt: Attempt,
  { settings: { verify }, limits, subject, host }: Plan,
): Promise<Ruling> {
  const { verdict } = attempt;
  let ruling: Ruling = { info: infoOf(attempt, attempt.problems), code: verdict.code };
  if (typeof verify === 'function' && verdict.code === undefined) {
    const { info } = ruling;
    const objection = await within(limits, 'tls', subject, async () => {
      try {
        const answer = await verify(info);
        if (answer === true || answer === undefined) return undefined;
        return { cause: answer instanceof Error ? answer : undefined };
      } catch (cause) {
        return { cause };
      }
    });
    if (objection !== undefined) {
      const { cause } = objection;
      const reason =
        cause instanceof Error
          ? `: ${printable(cause.message)}`
          : '. To accept, it must return true or undefined.';
      const problem = finding(
        'other' as const,
        verdict.chain[0] as X509,
        `The verify function refused it${reason}`,
      );
      ruling = { info: infoOf(attempt, [problem]), code: 'ERR_TLS_VERIFY_REFUSED', cause };
    }
  }
  publish(() => ({ peer: subject, servername: host, tls: ruling.info }));
  return ruling;
}

/** Hands over the socket if every check has passed. Otherwise closes it, and throws. */
export async function admit(attempt: Attempt, plan: Plan): Promise<TLSSocket> {
  const { socket } = attempt;
  // While `verify` runs, the socket has no owner to hear that the server refused the client's certificate.
  let missed: Error | undefined;
  const note = (error: Error): void => {
    missed ??= error;
  };
  socket.on('error', note);
  try {
    const { info, code, cause } = await rule(attempt, plan);
    if (code !== undefined) throw refusalOf(plan.subject, info, code, cause);
    if (missed !== undefined) throw handshakeError(missed, plan.subject);
    attachInfo(socket, info);
    // With `verify: false`, a chain that OpenSSL accepted and our checks did not must not look authorized.
    if (!info.valid && socket.authorized) {
      Object.assign(socket, {
        authorized: false,
        authorizationError: errorCodeOf(info.problems[0] as Problem),
      });
    }
    return socket.off('error', note);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
