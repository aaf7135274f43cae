import type { Socket } from 'node:net';
import { createDialer } from '@hawser/connect';
import type { Dial, Target } from '@hawser/core';
import { dialThrough, nested, shareSetbacks } from '@hawser/core/kit';
import { completeChain, lacksIssuer, withFault } from './aia/complete-chain.js';
import { type Handshake, handshake } from './handshake/handshake.js';
import type { Plan } from './handshake/plan.js';
import { contextForChain } from './options/context.js';

// All callers that name no dialer share this one, because fetched intermediates are cached for each dialer.
let direct: Dial | undefined;

// The alerts with which a server refuses the client's certificate.
const REFUSES_CLIENT = /ALERT_(?:UNKNOWN_CA|ACCESS_DENIED|\w*CERTIFICATE)/;

/**
 * The first handshake to reach a verdict, among the target's addresses. One that stalls or breaks loses the race.
 * A refused certificate, on either side, ends it: looking for an address that says otherwise would hide the fault.
 */
async function firstHandshake(dialer: Dial, target: Target, plan: Plan): Promise<Handshake> {
  const outcomes = new Map<Socket, Handshake | Error>();
  const winner = await dialThrough(dialer, target, plan.limits, async (raw, limits) => {
    try {
      const done = await handshake(raw, { ...plan, limits });
      shareSetbacks(raw, done.socket);
      outcomes.set(done.socket, done);
      return done.socket;
    } catch (error) {
      if (!REFUSES_CLIENT.test(String((error as NodeJS.ErrnoException | undefined)?.code))) throw error;
      outcomes.set(raw, error as Error);
      return raw;
    }
  });
  const outcome = outcomes.get(winner) as Handshake | Error;
  if ('verdict' in outcome) return outcome;
  throw outcome;
}

/** Dials and shakes hands. With `aia` it does so again, if what it fetches leads to an anchor. */
export async function connect(target: Target, plan: Plan): Promise<Handshake> {
  const { settings } = plan;
  direct ??= createDialer();
  const { aia, dialer = direct } = settings;
  const first = await firstHandshake(dialer, target, plan);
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
  return firstHandshake(dialer, target, completed);
}
