import type { Dial } from '@hawser/core';
import { checkCount, checkInterval } from '@hawser/core/kit';

/** The settings of a pool that do not change what a connection is, so that requests which differ in them share it. */
export interface PoolPolicy {
  /** In `with`: a dial that makes the same connections as the pool's own, such as that one under a time limit. */
  dial?: Dial;
  /** For each origin. No limit by default. */
  maxConnections?: number;
  /** Requests in flight to each origin, over however many connections. No limit by default. */
  maxRequests?: number;
  /** An HTTP/2 connection in use is pinged after this much silence (10 s), and given up after as much again. */
  pingInterval?: number;
}

export type Policy = Readonly<Required<PoolPolicy>>;

export const DEFAULT_POLICY: Omit<Policy, 'dial'> = {
  maxConnections: Number.POSITIVE_INFINITY,
  maxRequests: Number.POSITIVE_INFINITY,
  pingInterval: 10_000,
};

export const POLICY_OPTIONS = ['dial', ...Object.keys(DEFAULT_POLICY)];

/** `base` with what `given` sets. Throws a `TypeError` for a bad value. */
export function policyOf(given: PoolPolicy, base: typeof DEFAULT_POLICY & PoolPolicy): Policy {
  const {
    dial = base.dial,
    maxConnections = base.maxConnections,
    maxRequests = base.maxRequests,
    pingInterval = base.pingInterval,
  } = given;
  if (typeof dial !== 'function')
    throw new TypeError('dial must be a function, such as createDialer() returns.');
  return {
    maxConnections: checkCount(maxConnections, 'maxConnections', 1),
    maxRequests: checkCount(maxRequests, 'maxRequests', 1),
    dial,
    pingInterval: checkInterval(pingInterval, 'pingInterval'),
  };
}
