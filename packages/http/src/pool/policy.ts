import { checkDuration } from '@hawser/core/kit';

/** The settings of a pool that do not change what a connection is, so that requests which differ in them share it. */
export interface PoolPolicy {
  /** For each origin. No limit by default. */
  maxConnections?: number;
  /** Requests in flight to each origin, over however many connections. No limit by default. */
  maxRequests?: number;
  /** The longest that a dial may take. By default only the request's deadline ends it. */
  connectTimeout?: number;
  /** An HTTP/2 connection in use is pinged after this much silence (10 s), and given up after as much again. */
  pingInterval?: number;
}

export type Policy = Readonly<Required<PoolPolicy>>;

export const DEFAULT_POLICY: Policy = {
  maxConnections: Number.POSITIVE_INFINITY,
  maxRequests: Number.POSITIVE_INFINITY,
  connectTimeout: Number.POSITIVE_INFINITY,
  pingInterval: 10_000,
};

export const POLICY_OPTIONS = Object.keys(DEFAULT_POLICY);

function checkCount(value: number, name: string): number {
  if (value >= 1 && Math.floor(value) === value) return value;
  throw new TypeError(`${name} must be a whole number, 1 or more.`);
}

/** `base` with what `given` sets. Throws a `TypeError` for a bad value. */
export function policyOf(given: PoolPolicy, base: Policy): Policy {
  const {
    maxConnections = base.maxConnections,
    maxRequests = base.maxRequests,
    connectTimeout = base.connectTimeout,
    pingInterval = base.pingInterval,
  } = given;
  if (checkDuration(pingInterval, 'pingInterval') === 0) {
    throw new TypeError('pingInterval must be more than 0. To keep a silent connection, give Infinity.');
  }
  return {
    maxConnections: checkCount(maxConnections, 'maxConnections'),
    maxRequests: checkCount(maxRequests, 'maxRequests'),
    connectTimeout: checkDuration(connectTimeout, 'connectTimeout'),
    pingInterval,
  };
}
