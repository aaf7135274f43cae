import type { SecureContext, TLSSocket } from 'node:tls';
import { createDialer } from '@hawser/connect';
import { type Dial, hostPort, type Limits, observable, printable, type Target, within } from '@hawser/core';
import { completeChain, lacksIssuer } from './aia.js';
import type { X509 } from './certificate.js';
import { contextForChain } from './context.js';
import { finding, type Problem } from './findings.js';
import { type Handshake, handshake, type Plan } from './handshake.js';
import { handshakeError } from './handshake-errors.js';
import { referenceName } from './hostname.js';
import { attachInfo, type TlsInfo } from './info.js';
import type { Sessions } from './sessions.js';
import { checkAlpn, checkServername, type Settings } from './settings.js';
import { errorCodeOf, infoOf, refusalOf, Verdict } from './verdict.js';

const publish = observable<{ peer: string; servername: string; tls: TlsInfo }>('tls');

let direct: Dial | undefined;

/** One for all, so that they share its cache of fetched intermediates. */
export function defaultDialer(): Dial {
  direct ??= createDialer();
  return direct;
}

/** `target` is canonical. It has no port where the socket came from elsewhere. */
export function planFor(
  target: Omit<Target, 'port'> & { port?: number },
  settings: Settings,
  context: SecureContext,
  limits: Limits,
  sessions?: Sessions,
): Plan {
  const servername = checkServername(target.servername) ?? settings.servername;
  const alpn = checkAlpn(target.alpn) ?? settings.alpn;
  const subject = target.port === undefined ? target.host : hostPort(target.host, target.port);
  const host = servername || referenceName(target.host);
  const endpoint = JSON.stringify([subject, servername, target.socketPath, alpn]);
  return { settings, context, limits, subject, host, indicate: servername !== '', alpn, endpoint, sessions };
}

/** A handshake, with the problems to report where they say more than its verdict's. */
interface Attempt extends Handshake {
  readonly problems?: Problem[];
}

async function dialOnce(target: Target, dialer: Dial, plan: Plan): Promise<Handshake> {
  const { limits, subject } = plan;
  const raw = await within(
    limits,
    'connect',
    subject,
    () => dialer(target, limits),
    (late) => late?.destroy?.(),
  );
  if (typeof raw?.destroy !== 'function') throw new TypeError('dialer must resolve to a socket.');
  return handshake(raw, plan);
}

function withFault(attempt: Handshake, fault: string): Attempt {
  const problems = attempt.verdict.problems.map((problem) => {
    if (problem.code !== 'incomplete-chain' && problem.code !== 'untrusted-root') return problem;
    const message = `${problem.message.replace(', or set aia: true', '')} aia could not fetch it: ${fault}.`;
    return finding(problem.code, problem.certificate, message);
  });
  return { ...attempt, problems };
}

/** Dials and shakes hands. With `aia` it does so again, if what it fetches leads to an anchor. */
export async function connect(target: Target, dialer: Dial, plan: Plan): Promise<Attempt> {
  const { settings, limits, host } = plan;
  const first = await dialOnce(target, dialer, plan);
  if (!settings.aia || (settings.verify === false && !plan.inspecting) || !lacksIssuer(first.verdict))
    return first;
  first.socket.destroy();
  if (settings.aia === true && target.socketPath !== undefined) {
    return withFault(
      first,
      'a Unix socket leads only to the target. Name a route for it with aia: { dialer }',
    );
  }
  const judge = (fetched: readonly X509[]): Verdict =>
    new Verdict({ ...first.verdict.peer, fetched }, settings, host);
  const { verdict, fault } = await completeChain(
    first.verdict,
    judge,
    settings.aia === true ? dialer : settings.aia,
    limits,
  );
  if (fault !== undefined) return withFault({ ...first, verdict }, fault);
  if (!verdict.path.anchored) return { ...first, verdict };
  // Our own path only proposes. OpenSSL must accept it in a handshake of its own.
  const context = contextForChain(settings, verdict.chain);
  return dialOnce(target, dialer, { ...plan, context, fetched: verdict.chain.slice(1) });
}

interface Ruling {
  info: TlsInfo;
  /** Set if the connection is refused. */
  code?: string;
  cause?: unknown;
}

/** Adds the word of the caller's `verify` function to the built-in verdict. */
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
