import { type Dial, systemResolver } from '@hawser/core';
import { canonicalTarget, type Limits, limitsOf } from '@hawser/core/kit';
import { pathNotAllowed } from './allow.js';
import { type Candidate, candidatesFor } from './candidates.js';
import { isIPv6Only, throughNat64 } from './nat64.js';
import { checkOptions, DIALER_OPTIONS, type DialerOptions } from './options.js';
import { inOrder } from './order.js';
import { Preference } from './preference.js';
import { race } from './race.js';
import { dialPath } from './socket.js';
import { ownAddresses, sourceReader } from './source.js';

// RFC 8305 §5
const DEFAULT_ATTEMPT_DELAY = 250;
const MIN_ATTEMPT_DELAY = 10;

/** Makes a `Dial` that races the addresses of a target by Happy Eyeballs (RFC 8305). */
export function createDialer(options: DialerOptions = {}): Dial {
  checkOptions(options, DIALER_OPTIONS, 'createDialer');
  const { resolver = systemResolver, family, prefer = 6, localAddress, allow } = options;
  const attemptDelay = Math.max(MIN_ATTEMPT_DELAY, options.attemptDelay ?? DEFAULT_ATTEMPT_DELAY);
  const readSource = localAddress === undefined ? undefined : sourceReader(localAddress, family);
  const preference = new Preference(prefer);
  const nat64 = async (address: string, limits: Limits) =>
    isIPv6Only(ownAddresses()) ? throughNat64(address, resolver, limits) : undefined;

  return async (target, callOptions) => {
    const limits = limitsOf(callOptions);
    if (target?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      return dialPath(target.socketPath, limits);
    }
    const { host, port } = canonicalTarget(target);
    const source = readSource?.();
    const only = family ?? source?.family;
    // The OS has sorted its answers already, knowing the routes and the administrator's policy.
    const sort =
      resolver === systemResolver
        ? undefined
        : (found: Candidate[]) => inOrder(found, () => source?.addresses ?? ownAddresses());
    const candidates = candidatesFor(host, port, {
      resolver,
      family: only,
      first: preference.first(host),
      sort,
    });
    const detour = only === undefined ? nat64 : undefined;
    return race({ host, port, candidates, source, allow, attemptDelay, preference, detour }, limits);
  };
}
