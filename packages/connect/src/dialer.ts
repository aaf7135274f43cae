import { isIP, type Socket } from 'node:net';
import { type Dial, systemResolver, type Target } from '@hawser/core';
import {
  canonicalTarget,
  type Handshaker,
  IdleSlot,
  isExempt,
  type Limits,
  race,
  racingDial,
  throwIfEnded,
} from '@hawser/core/kit';
import { type Candidate, Candidates } from './addresses/candidates.js';
import { isIPv6Only, throughNat64 } from './addresses/nat64.js';
import { inOrder } from './addresses/order.js';
import { Preference } from './addresses/preference.js';
import { RaceRecord, Setbacks } from './addresses/setbacks.js';
import { ownAddresses, sourceReader } from './addresses/source.js';
import { checkName, pathNotAllowed, policyOf } from './allow.js';
import { checkOptions, DIALER_OPTIONS, type DialerOptions } from './options.js';
import { dialPath } from './socket.js';
import { TcpRace } from './tcp-race.js';

// RFC 8305 §5
const DEFAULT_ATTEMPT_DELAY = 250;
const MIN_ATTEMPT_DELAY = 10;

/**
 * Makes a `Dial` that races the addresses of a target by Happy Eyeballs (RFC 8305). A bad option throws a
 * `TypeError`. A call rejects with a `ConnectError` when every address has failed.
 *
 * @example
 * const dial = createDialer({ family: 4, allow: publicOnly });
 * const socket = await dial({ host: 'example.com', port: 80 }, { timeout: 2000 });
 */
export function createDialer(options: DialerOptions = {}): Dial {
  checkOptions(options, DIALER_OPTIONS, 'createDialer');
  const { resolver = systemResolver, family, prefer = 6, localAddress } = options;
  const allow = policyOf(options.allow);
  const attemptDelay = Math.max(MIN_ATTEMPT_DELAY, options.attemptDelay ?? DEFAULT_ATTEMPT_DELAY);
  const readSource = localAddress === undefined ? undefined : sourceReader(localAddress, family);
  const preference = new Preference(prefer);
  const setbacks = new Setbacks();
  const findNat64 = async (address: string, limits: Limits) =>
    isIPv6Only(ownAddresses()) ? throughNat64(address, resolver, limits) : undefined;

  async function connect(target: Target, limits: Limits, handshake?: Handshaker): Promise<Socket> {
    if (target?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      const socket = await dialPath(target.socketPath, limits);
      return handshake === undefined ? socket : handshake(socket, limits);
    }
    const { host, port } = canonicalTarget(target);
    checkName(allow, host, port);
    const source = readSource?.();
    const only = family ?? source?.family;
    // The OS has sorted its answers already, knowing the routes and the administrator's policy.
    const sort =
      resolver === systemResolver
        ? undefined
        : (found: Candidate[]) => inOrder(found, () => source?.addresses ?? ownAddresses());
    const record = isIP(host) ? undefined : new RaceRecord(setbacks, host, port);
    const selection = { resolver, family: only, first: preference.first(host), sort, record };
    const candidates = new Candidates(host, port, selection, limits);
    const nat64 = only === undefined ? findNat64 : undefined;
    const note = { host: candidates.lookedUp ? host : undefined, exempt: isExempt(resolver) };
    const plan = new TcpRace({
      note,
      host,
      port,
      candidates,
      source,
      allow,
      attemptDelay,
      preference,
      nat64,
      record,
      handshake,
    });
    throwIfEnded(limits, plan.phase, plan.subject);
    candidates.start();
    try {
      return await race(limits, plan);
    } finally {
      candidates.close();
    }
  }

  return racingDial((target, limits, handshake) =>
    IdleSlot.withRoom(limits, () => connect(target, limits, handshake)),
  );
}
