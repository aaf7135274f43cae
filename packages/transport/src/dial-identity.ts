import type { Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';

/** As many routes as the process keeps idle connections: with more in rotation, none would be used again anyway. */
export const MAX_ROUTES = 512;

const timed = new WeakMap<Dial, { dial: Dial; connectTimeout: number }>();

export function withConnectTimeout(dial: Dial, connectTimeout: number | undefined): Dial {
  if (connectTimeout === undefined) return dial;
  const limited: Dial = async (target, options) =>
    dial(target, limitsOf({ ...limitsOf(options), timeout: connectTimeout }));
  timed.set(limited, { dial, connectTimeout });
  return limited;
}

/** A route's dial apart from its time limit. Dials that differ only in that make the same connections. */
export function identityOf(dial: Dial): { dial: Dial; connectTimeout?: number } {
  return timed.get(dial) ?? { dial };
}
