/** The connections to one origin, and the requests that wait for one. */
export interface OriginStats {
  /** Connections that carry a request, or are being made for one. One of HTTP/2 counts once. */
  busy: number;
  /** Connections that are kept for the next request. */
  idle: number;
  /** Requests that have no connection, and for which none is being made. */
  queued: number;
}

/** By origin, such as `https://api.example`. An origin with no connection and no request is absent. */
export type PoolStats = Record<string, OriginStats>;

/** Adds up the `stats()` of several pools. */
export function sumStats(all: Iterable<PoolStats>): PoolStats {
  const sums: PoolStats = {};
  for (const stats of all) {
    for (const [origin, { busy, idle, queued }] of Object.entries(stats)) {
      const sum = sums[origin] ?? { busy: 0, idle: 0, queued: 0 };
      sums[origin] = { busy: sum.busy + busy, idle: sum.idle + idle, queued: sum.queued + queued };
    }
  }
  return sums;
}
