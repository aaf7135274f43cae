import type { TLSSocket } from 'node:tls';
import { observable, printable, within } from '@hawser/core/kit';
import type { Problem } from '@hawser/x509';
import { finding, type X509 } from '@hawser/x509/kit';
import { certificateRefused } from './errors.js';
import { handshakeError } from './handshake/errors.js';
import type { Handshake } from './handshake/handshake.js';
import type { Plan } from './handshake/plan.js';
import { attachInfo, createInfo, type TlsInfo } from './info.js';
import { errorCodeOf } from './verdict/verdict.js';

const publish = observable<{ peer: string; servername: string; tls: TlsInfo }>('tls');

/** `code` is set if the connection is refused. */
type Decision = { info: TlsInfo; code?: string; cause?: unknown };

async function askVerify(
  verify: (info: TlsInfo) => unknown,
  info: TlsInfo,
): Promise<{ cause: unknown } | undefined> {
  try {
    const answer = await verify(info);
    if (answer === true || answer === undefined) return undefined;
    return { cause: answer instanceof Error ? answer : undefined };
  } catch (cause) {
    return { cause };
  }
}

/** Applies the built-in verdict and then the caller's `verify` function, and publishes the result. */
export async function decide({ negotiated, verdict }: Handshake, plan: Plan): Promise<Decision> {
  const { verify } = plan.settings;
  const info = createInfo(negotiated, verdict);
  let decision: Decision = { info, code: verdict.code };
  if (typeof verify === 'function' && verdict.code === undefined) {
    const objection = await within(plan.limits, 'tls', plan.subject, () => askVerify(verify, info));
    if (objection !== undefined) {
      const { cause } = objection;
      const reason =
        cause instanceof Error
          ? `: ${printable(cause.message)}`
          : '. To accept, it must return true or undefined.';
      const problems = [
        finding('other' as const, verdict.path.chain[0] as X509, `The verify function refused it${reason}`),
      ];
      decision = {
        info: createInfo(negotiated, { ...verdict, problems }),
        code: 'ERR_TLS_VERIFY_REFUSED',
        cause,
      };
    }
  }
  publish(() => ({ peer: plan.subject, servername: plan.host, tls: decision.info }));
  return decision;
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
    if (!info.valid && socket.authorized)
      Object.assign(socket, {
        authorized: false,
        authorizationError: errorCodeOf(info.problems[0] as Problem),
      });
    return socket.off('error', note);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
