import type { Socket } from 'node:net';
import {
  canonicalTarget,
  type Dial,
  type HawserError,
  hostPort,
  type Limits,
  limitsOf,
  milestones,
  operation,
  systemResolver,
  type Target,
  TimeoutError,
  throwIfEnded,
  toHawserError,
  within,
} from '@hawser/core';
import { judge, pathNotAllowed } from './allow.js';
import { type Candidate, type Candidates, candidatesFor } from './candidates.js';
import { type Attempt, allFailed } from './errors.js';
import { checkOptions, GUARD_OPTIONS, type GuardOptions } from './options.js';

/**
 * Resolves and judges a target here, and gives `dial` only approved addresses, one after another. Around
 * a proxy's dialer it makes `allow` hold, because the proxy never gets a name to resolve in its own way.
 */
export function guardDialer(dial: Dial, options: GuardOptions = {}): Dial {
  if (typeof dial !== 'function') throw new TypeError('guardDialer takes a Dial first, then its options.');
  checkOptions(options, GUARD_OPTIONS, 'guardDialer');
  const { resolver = systemResolver, family, allow } = options;

  return async (given, callOptions) => {
    const limits = limitsOf(callOptions);
    if (given?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      return dialWithin(dial, given, limits);
    }
    const target = canonicalTarget(given);
    const { host, port } = target;
    // Attempts do not overlap here, so the family that every proxy can reach goes first.
    const candidates = candidatesFor(host, port, { resolver, family, first: 4 });
    const named = candidates.lookedUp ? { servername: target.servername ?? host } : undefined;
    const refused: Attempt[] = [];
    let firstFailure: HawserError | undefined;

    for await (const { foundAt, ...found } of arriving(candidates, host, limits)) {
      const { address } = found;
      const subject = hostPort(address, port);
      const refusal = allow && (await within(limits, 'connect', subject, () => judge(allow, address, port)));
      if (refusal !== undefined) {
        refused.push({ ...found, port, error: refusal });
        continue;
      }
      try {
        const socket = await dialWithin(dial, { ...target, ...named, host: address }, limits);
        if (foundAt !== undefined) milestones(socket).dns ??= foundAt;
        return socket;
      } catch (error) {
        if (limits.signal?.aborted) throw limits.signal.reason;
        if (error instanceof TimeoutError || error instanceof TypeError) throw error;
        firstFailure ??= toHawserError(error, 'connect', `Could not connect to ${subject}`);
      }
    }
    throw firstFailure ?? (refused.length > 0 ? allFailed(host, port, refused) : candidates.failure);
  };
}

function dialWithin(dial: Dial, target: Target, limits: Limits): Promise<Socket> {
  const subject = target.socketPath === undefined ? hostPort(target.host, target.port) : 'the Unix socket';
  throwIfEnded(limits, 'connect', subject);
  return within(
    limits,
    'connect',
    subject,
    () => dial(target, limits),
    (late) => late.destroy(),
  );
}

/** Gives each address as it becomes known, and cancels the look-ups when the loop over it ends. */
async function* arriving(candidates: Candidates, host: string, limits: Limits): AsyncGenerator<Candidate> {
  throwIfEnded(limits, candidates.lookedUp ? 'dns' : 'connect', host);
  let wake: (() => void) | undefined;
  candidates.start(limits, () => wake?.());
  try {
    while (!candidates.exhausted) {
      const next = candidates.take();
      if (next !== undefined) yield next;
      else {
        await operation<void>(limits, 'dns', host, (resolve) => {
          wake = resolve;
          return () => {
            wake = undefined;
          };
        });
      }
    }
  } finally {
    candidates.close();
  }
}
