import { performance } from 'node:perf_hooks';
import type { Dial, HawserError, Target } from '@hawser/core';
import {
  canonicalTarget,
  checkDuration,
  checkOptionNames,
  dialExplained,
  limitsOf,
  race,
  throwIfEnded,
  withOtherFailures,
} from '@hawser/core/kit';
import { isRefusal } from './errors.js';
import { nameOf } from './handshakes/exchange.js';

/** The options of `rotate`. Times are milliseconds. */
export interface RotateOptions {
  /** Which dialer goes first; `round-robin` by default. */
  strategy?: 'round-robin' | 'random';
  /** For how long one that failed is tried only after all the others; 30 s by default. */
  cooldown?: number;
  /**
   * How long one may stay silent before the next starts beside it: 2 s by default, or half of the
   * time left if that is less. With `Infinity`, the next starts only after a failure.
   */
  attemptDelay?: number;
}

interface Route {
  dial: Dial;
  restsUntil: number;
}

/**
 * A `Dial` that spreads connections over `dialers`, and fails over among them within the call's deadline.
 * When all fail, it rejects with the first failure, which has all of them as `errors`.
 *
 * @example
 * const dial = rotate(urls.map((url) => proxyDialer(url)), { strategy: 'random' });
 */
export function rotate(dialers: readonly Dial[], options: RotateOptions = {}): Dial {
  if (!Array.isArray(dialers) || dialers.length === 0 || dialers.some((each) => typeof each !== 'function')) {
    throw new TypeError(
      'rotate needs an array of one or more dialers, such as urls.map((url) => proxyDialer(url)).',
    );
  }
  checkOptionNames(options, ['strategy', 'cooldown', 'attemptDelay'], 'rotate');
  const { strategy = 'round-robin', cooldown = 30_000, attemptDelay = 2000 } = options;
  if (strategy !== 'round-robin' && strategy !== 'random') {
    throw new TypeError("strategy must be 'round-robin' or 'random'.");
  }
  checkDuration(cooldown, 'cooldown');
  checkDuration(attemptDelay, 'attemptDelay');
  const routes: Route[] = dialers.map((dial) => ({ dial, restsUntil: 0 }));
  const rest = (route: Route): void => {
    route.restsUntil = performance.now() + cooldown;
  };
  let turn = 0;

  return async (given, callOptions) => {
    const limits = limitsOf(callOptions);
    const target = canonicalTarget(given);
    const subject = nameOf(target);
    throwIfEnded(limits, 'connect', subject);
    const now = performance.now();
    const inTurn =
      strategy === 'random' ? shuffled(routes) : [...routes.slice(turn), ...routes.slice(0, turn)];
    const order = [
      ...inTurn.filter((each) => each.restsUntil <= now),
      ...inTurn.filter((each) => each.restsUntil > now),
    ];
    turn = (routes.indexOf(order[0] as Route) + 1) % routes.length;
    const errors: HawserError[] = [];
    return race<Route>(limits, {
      subject,
      attemptDelay,
      next: () => order.shift(),
      async dial(route, attempt) {
        const socket = await dialExplained(route.dial, target, attempt.limits);
        route.restsUntil = 0;
        return socket;
      },
      failed(route, error: HawserError) {
        errors.push(error);
        if (!isTargetsFault(error, target)) rest(route);
      },
      overtaken: rest,
      failure: (timeout) => withOtherFailures(timeout ?? (errors[0] as HawserError), errors),
    });
  };
}

function shuffled(routes: readonly Route[]): Route[] {
  return routes
    .map((route) => ({ route, key: Math.random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ route }) => route);
}

/** Whether the route itself worked, and the fault is the target's. */
function isTargetsFault(error: HawserError, target: Target): boolean {
  if (isRefusal(error)) return error.target === nameOf(target);
  if (error.code === 'ERR_ADDRESS_NOT_ALLOWED') return true;
  return !('hop' in error) && (error.phase === 'dns' || error.phase === 'tls');
}
