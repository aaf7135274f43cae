import { isIP } from 'node:net';
import { type Dial, type HawserError, systemResolver } from '@hawser/core';
import {
  canonicalTarget,
  dialExplained,
  dialWithin,
  hostPort,
  limitsOf,
  milestones,
  race,
  throwIfEnded,
  within,
} from '@hawser/core/kit';
import { type Candidate, Candidates } from './addresses/candidates.js';
import { checkName, judge, pathNotAllowed, policyOf } from './allow.js';
import { AllowRules } from './allow-list.js';
import { type Attempt, allFailed } from './errors.js';
import { checkOptions, GUARD_OPTIONS, type GuardOptions } from './options.js';

// A tunnel takes several round trips, so RFC 8305's 250 ms would open a second one for most calls.
const DEFAULT_ATTEMPT_DELAY = 1000;

/**
 * Resolves and judges a target here, and gives `dial` only approved addresses. Around a proxy's dialer it
 * makes `allow` hold, because the proxy never gets a name to resolve in its own way. A name that has a rule
 * of its own in an `allow` list goes on as it is, with no look-up. A bad option throws a `TypeError`.
 *
 * @example
 * const dial = guardDialer(proxyDialer('http://proxy.example:3128'), { allow: publicOnly });
 */
export function guardDialer(dial: Dial, options: GuardOptions = {}): Dial {
  if (typeof dial !== 'function') throw new TypeError('guardDialer takes a Dial first, then its options.');
  checkOptions(options, GUARD_OPTIONS, 'guardDialer');
  const { resolver = systemResolver, family, attemptDelay = DEFAULT_ATTEMPT_DELAY } = options;
  const allow = policyOf(options.allow);

  return async (given, callOptions) => {
    const limits = limitsOf(callOptions);
    if (given?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      throwIfEnded(limits, 'connect', 'the Unix socket');
      return dialWithin(dial, given, limits);
    }
    const target = canonicalTarget(given);
    const { host, port } = target;
    checkName(allow, host, port);
    if (allow instanceof AllowRules && !isIP(host) && allow.admits(host, port)) {
      throwIfEnded(limits, 'connect', hostPort(host, port));
      return dialExplained(dial, target, limits);
    }
    // The family that every proxy can reach goes first.
    const candidates = new Candidates(host, port, { resolver, family, first: 4 }, limits);
    const named = candidates.lookedUp ? { servername: target.servername ?? host } : undefined;
    const refused: Attempt[] = [];
    const failures: HawserError[] = [];
    throwIfEnded(limits, candidates.lookedUp ? 'dns' : 'connect', host);
    candidates.start();

    return race<Candidate>(limits, {
      subject: hostPort(host, port),
      attemptDelay,
      // Another address cannot mend a wrong password, and repeating one may lock the account.
      next(scope) {
        if (failures.some(({ code }) => code === 'ERR_PROXY_AUTH')) return undefined;
        const next = candidates.next();
        return next instanceof Promise ? within(scope.limits, 'dns', host, () => next) : next;
      },
      async dial({ foundAt, ...found }, { limits: own }) {
        const { address } = found;
        const subject = hostPort(address, port);
        const refusal =
          allow && (await within(own, 'connect', subject, () => judge(allow, address, port, host)));
        if (refusal !== undefined) {
          refused.push({ ...found, port, error: refusal });
          throw refusal;
        }
        throwIfEnded(own, 'connect', subject);
        const socket = await dialExplained(dial, { ...target, ...named, host: address }, own);
        if (foundAt !== undefined) milestones(socket).dns ??= foundAt;
        return socket;
      },
      failed(_candidate, error: HawserError) {
        if (!refused.some((each) => each.error === error)) failures.push(error);
      },
      failure: (timeout) =>
        timeout ?? failures[0] ?? (refused.length > 0 ? allFailed(host, port, refused) : candidates.failure),
    }).finally(() => candidates.close());
  };
}
