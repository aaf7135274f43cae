import { createDialer } from '@hawser/connect';
import type { Dial, Target } from '@hawser/core';
import { dialWithin, nested } from '@hawser/core/kit';
import { completeChain, lacksIssuer, withFault } from './aia/complete-chain.js';
import { type Handshake, handshake } from './handshake/handshake.js';
import type { Plan } from './handshake/plan.js';
import { contextForChain } from './options/context.js';

// All callers that name no dialer share this one, because fetched intermediates are cached for each dialer.
let direct: Dial | undefined;

/** Dials and shakes hands. With `aia` it does so again, if what it fetches leads to an anchor. */
export async function connect(target: Target, plan: Plan): Promise<Handshake> {
  const { settings, limits } = plan;
  direct ??= createDialer();
  const { aia, dialer = direct } = settings;
  const first = await handshake(await dialWithin(dialer, target, limits), plan);
  if (!aia || (settings.verify === false && !plan.inspecting) || !lacksIssuer(first.verdict)) return first;
  first.socket.destroy();
  if (aia === true && target.socketPath !== undefined) {
    const fault = 'a Unix socket leads only to the target. Name a route for it with aia: { dialer }';
    return { ...first, verdict: withFault(first.verdict, fault) };
  }
  const verdict = await nested('aia', () => completeChain(first.verdict, aia === true ? dialer : aia, plan));
  if (!verdict.path.anchored) return { ...first, verdict };
  // The path that we built is only a proposal. OpenSSL must accept it in a handshake of its own.
  const { chain } = verdict.path;
  const completed = { ...plan, context: contextForChain(settings, chain), fetched: chain.slice(1) };
  return handshake(await dialWithin(dialer, target, limits), completed);
}
