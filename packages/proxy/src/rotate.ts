import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import {
  canonicalTarget,
  checkDuration,
  Deadline,
  type Dial,
  type HawserError,
  type Limits,
  limitsOf,
  type Target,
  throwIfEnded,
  toHawserError,
  type Watch,
  watch,
  within,
} from '@hawser/core';
import { amended, isCallers, isRefusal } from './errors.js';
import { nameOf } from './exchange.js';
import { checkOptionNames } from './options.js';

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

const FAILURES_SHOWN = 3;

/** A `Dial` that spreads connections over `dialers`, and fails over among them within the call's deadline. */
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
  let turn = 0;

  return async (given, callOptions) => {
    const limits = limitsOf(callOptions);
    const target = canonicalTarget(given);
    throwIfEnded(limits, 'connect', nameOf(target));
    const now = performance.now();
    const inTurn =
      strategy === 'random' ? shuffled(routes) : [...routes.slice(turn), ...routes.slice(0, turn)];
    const order = [
      ...inTurn.filter((each) => each.restsUntil <= now),
      ...inTurn.filter((each) => each.restsUntil > now),
    ];
    turn = (routes.indexOf(order[0] as Route) + 1) % routes.length;
    return failOver(order, target, limits, { cooldown, attemptDelay });
  };
}

function shuffled(routes: readonly Route[]): Route[] {
  return routes
    .map((route) => ({ route, key: Math.random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ route }) => route);
}

/** Whether the route itself worked, and the fault is the target's. */
function isTargets(error: HawserError, target: Target): boolean {
  if (isRefusal(error)) return error.target === nameOf(target);
  return !('hop' in error) && (error.phase === 'dns' || error.phase === 'tls');
}

/** The first failure, with all of them as `errors`. */
function summary(errors: HawserError[], first: HawserError): HawserError {
  const others = errors.filter((each) => each !== first);
  if (others.length === 0) return first;
  const lines = others.slice(0, FAILURES_SHOWN).map(({ message }) => message);
  if (others.length > FAILURES_SHOWN) lines.push(`And ${others.length - FAILURES_SHOWN} more.`);
  return amended(first, `${first.message} The others failed too: ${lines.join(' ')}`, { errors });
}

/** Attempts overlap rather than being cut short, so a slow route that is the only live one still wins. */
function failOver(
  order: Route[],
  target: Target,
  limits: Limits,
  { cooldown, attemptDelay }: Required<Omit<RotateOptions, 'strategy'>>,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const subject = nameOf(target);
    const running = new Map<number, AbortController>();
    const errors: HawserError[] = [];
    let started = 0;
    let over = false;
    let pause: Watch | undefined;

    const rest = (at: number): void => {
      (order[at] as Route).restsUntil = performance.now() + cooldown;
    };
    const finish = (): void => {
      over = true;
      pause?.stop();
      aborting.stop();
      for (const attempt of running.values()) attempt.abort();
    };
    const fail = (reason: unknown): void => {
      finish();
      reject(reason);
    };
    // The deadline is left to the attempts, whose errors name the phase and the hop.
    const aborting = watch({ signal: limits.signal }, { phase: 'connect', subject, fail });

    const won = (at: number, socket: Socket): void => {
      running.delete(at);
      if (over) return void socket.destroy();
      (order[at] as Route).restsUntil = 0;
      for (const overtaken of running.keys()) if (overtaken < at) rest(overtaken);
      finish();
      resolve(socket);
    };
    const lost = (at: number, reason: unknown): void => {
      running.delete(at);
      if (over) return;
      if (isCallers(reason, limits)) return void fail(reason);
      const error = toHawserError(reason, 'connect', `Could not connect to ${subject}`);
      errors.push(error);
      if (!isTargets(error, target)) rest(at);
      const expired = limits.deadline?.remaining() === 0;
      if (started < order.length && !expired) start();
      else if (running.size === 0) fail(summary(errors, expired ? error : (errors[0] as HawserError)));
    };
    const start = (): void => {
      pause?.stop();
      const at = started++;
      const attempt = new AbortController();
      const own = { deadline: limits.deadline, signal: attempt.signal };
      running.set(at, attempt);
      const dial = (): Promise<Socket> => (order[at] as Route).dial(target, own);
      within(own, 'connect', subject, dial, (late) => late.destroy()).then(
        (socket) => won(at, socket),
        (reason: unknown) => lost(at, reason),
      );
      if (started === order.length || attemptDelay === Number.POSITIVE_INFINITY) return;
      const delay = Math.min(attemptDelay, (limits.deadline?.remaining() ?? Number.POSITIVE_INFINITY) / 2);
      const next = (): void => {
        if (limits.deadline?.remaining() !== 0) start();
      };
      pause = watch({ deadline: Deadline.after(delay) }, { phase: 'connect', subject, fail: next });
    };
    start();
  });
}
