import { isIP, type Socket } from 'node:net';
import { type Dial, type HawserError, systemResolver, type Target } from '@hawser/core';
import {
  canonicalTarget,
  dialExplained,
  dialThrough,
  explained,
  type Handshaker,
  hostPort,
  IdleSlot,
  type Limits,
  milestones,
  race,
  racingDial,
  throwIfEnded,
  within,
} from '@hawser/core/kit';
import { type Candidate, Candidates } from './addresses/candidates.js';
import { RaceRecord, Setbacks } from './addresses/setbacks.js';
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
  const setbacks = new Setbacks();

  async function connect(given: Target, limits: Limits, handshake?: Handshaker): Promise<Socket> {
    if (given?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      throwIfEnded(limits, 'connect', 'the Unix socket');
      return dialThrough(dial, given, limits, handshake);
    }
    const target = canonicalTarget(given);
    const { host, port } = target;
    checkName(allow, host, port);
    if (allow instanceof AllowRules && !isIP(host) && allow.admits(host, port)) {
      throwIfEnded(limits, 'connect', hostPort(host, port));
      return explained(dialThrough(dial, target, limits, handshake), target, limits);
    }
    const record = isIP(host) ? undefined : new RaceRecord(setbacks, host, port);
    // The family that every proxy can reach goes first.
    const candidates = new Candidates(host, port, { resolver, family, first: 4, record }, limits);
    const named = candidates.lookedUp ? { servername: target.servername ?? host } : undefined;
    const refused: Attempt[] = [];
    const failures: HawserError[] = [];
    let failedHandshake: HawserError | undefined;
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
      async dial({ foundAt, ...found }, attempt, connected) {
        const own = attempt.limits;
        const { address } = found;
        const subject = hostPort(address, port);
        const refusal =
          allow && (await within(own, 'connect', subject, () => judge(allow, address, port, host)));
        if (refusal !== undefined) {
          refused.push({ ...found, port, error: refusal });
          throw refusal;
        }
        throwIfEnded(own, 'connect', subject);
        record?.dialling(address, attempt);
        let socket = await dialExplained(dial, { ...target, ...named, host: address }, own);
        if (foundAt !== undefined) milestones(socket).dns ??= foundAt;
        record?.connected(address, socket);
        if (handshake !== undefined) {
          connected();
          socket = await handshake(socket, own).catch((error: HawserError) => {
            failedHandshake ??= error;
            throw error;
          });
        }
        record?.won(address);
        return socket;
      },
      overtaken: ({ address }) => record?.lost(address),
      failed({ address }, error: HawserError) {
        record?.lost(address, error);
        if (!refused.some((each) => each.error === error)) failures.push(error);
      },
      failure: (timeout) =>
        timeout ??
        failedHandshake ??
        failures[0] ??
        (refused.length > 0 ? allFailed(host, port, refused) : candidates.failure),
    }).finally(() => candidates.close());
  }

  return racingDial((target, limits, handshake) =>
    IdleSlot.withRoom(limits, () => connect(target, limits, handshake)),
  );
}
