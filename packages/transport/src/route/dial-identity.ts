import type { Dial } from '@hawser/core';
import { limitsOf } from '@hawser/core/kit';

/** As many routes as the process keeps idle connections: with more in rotation, none would be used again anyway. */
export const MAX_ROUTES = 512;

const identities = new WeakMap<Dial, Dial>();

/** Puts `dial` under a time limit, and records that it still makes the same connections as `identity`. */
export function withConnectTimeout(
  dial: Dial,
  timeout: number | undefined,
  identity = identityOf(dial),
): Dial {
  const variant: Dial =
    timeout === undefined
      ? dial
      : async (target, options) => dial(target, limitsOf({ ...limitsOf(options), timeout }));
  identities.set(variant, identity);
  return variant;
}

/** One value for all dials that differ only in how long they wait, so that they can share connections. */
export function identityOf(dial: Dial): Dial {
  return identities.get(dial) ?? dial;
}
