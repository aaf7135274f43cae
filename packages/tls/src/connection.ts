import type { SecureContext } from 'node:tls';
import { createDialer } from '@hawser/connect';
import type { Dial, Target } from '@hawser/core';
import { dialWithin, hostPort, type Limits } from '@hawser/core/kit';
import type { Problem } from '@hawser/x509';
import { finding, referenceName, type X509 } from '@hawser/x509/kit';
import { completeChain, lacksIssuer } from './aia.js';
import { contextForChain } from './context.js';
import { type Handshake, handshake, type Plan } from './handshake.js';
import type { Sessions } from './sessions.js';
import { checkAlpn, checkServername, type Settings } from './settings.js';
import { Verdict } from './verdict.js';

let direct: Dial | undefined;

/** Shared by all callers that name no dialer, because fetched intermediates are cached for each dialer. */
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

export interface Attempt extends Handshake {
  /** Reported in place of the verdict's own, to which they add why `aia` could not help. */
  readonly problems?: Problem[];
}

async function dialOnce(target: Target, dialer: Dial, plan: Plan): Promise<Handshake> {
  return handshake(await dialWithin(dialer, target, plan.limits), plan);
}

function withAiaFault(attempt: Handshake, fault: string): Attempt {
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
    return withAiaFault(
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
  if (fault !== undefined) return withAiaFault({ ...first, verdict }, fault);
  if (!verdict.path.anchored) return { ...first, verdict };
  // Our own path only proposes. OpenSSL must accept it in a handshake of its own.
  const context = contextForChain(settings, verdict.chain);
  return dialOnce(target, dialer, { ...plan, context, fetched: verdict.chain.slice(1) });
}
