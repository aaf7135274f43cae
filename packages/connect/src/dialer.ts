import { canonicalTarget, checkDuration, type Dial, limitsOf, systemResolver } from '@hawser/core';
import { pathNotAllowed } from './allow.js';
import { candidatesFor } from './candidates.js';
import { checkOptions, DIALER_OPTIONS, type DialerOptions } from './options.js';
import { Preference } from './preference.js';
import { race } from './race.js';
import { dialPath } from './socket.js';
import { sourceReader } from './source.js';

// RFC 8305 §5
const DEFAULT_ATTEMPT_DELAY = 250;
const MIN_ATTEMPT_DELAY = 10;

/** Makes a `Dial` that races the addresses of a target by Happy Eyeballs (RFC 8305). */
export function createDialer(options: DialerOptions = {}): Dial {
  checkOptions(options, DIALER_OPTIONS, 'createDialer');
  const { resolver = systemResolver, family, prefer = 6, localAddress, allow } = options;
  const { attemptDelay: delay = DEFAULT_ATTEMPT_DELAY } = options;
  const attemptDelay = Math.max(MIN_ATTEMPT_DELAY, checkDuration(delay, 'attemptDelay'));
  const readSource = localAddress === undefined ? undefined : sourceReader(localAddress, family);
  const preference = new Preference(prefer);

  return async (target, callOptions) => {
    const limits = limitsOf(callOptions);
    if (target?.socketPath !== undefined) {
      if (allow !== undefined) throw pathNotAllowed();
      return dialPath(target.socketPath, limits);
    }
    const { host, port } = canonicalTarget(target);
    const source = readSource?.();
    const selection = { resolver, family: family ?? source?.family, first: preference.first(host) };
    const candidates = candidatesFor(host, port, selection);
    return race({ host, port, candidates, source, allow, attemptDelay, preference }, limits);
  };
}
