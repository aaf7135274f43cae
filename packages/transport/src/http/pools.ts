import type { Dial } from '@hawser/core';
import { LruCache } from '@hawser/core/kit';
import { createPool, type Pool, type PoolOptions, type PoolStats, sumStats } from '@hawser/http';
import { identityOf, MAX_ROUTES } from '../route/dial-identity.js';

/** What may differ from one request to the next. Only `http2` changes what a connection is, and so the pool. */
export type PoolChoice = Pick<PoolOptions, 'http2' | 'maxConnections' | 'maxRequests' | 'pingInterval'>;

function isSame(a: PoolChoice, b: PoolChoice): boolean {
  return (
    a.http2 === b.http2 &&
    a.maxConnections === b.maxConnections &&
    a.maxRequests === b.maxRequests &&
    a.pingInterval === b.pingInterval
  );
}

/** A client's connections. A dial stands for a route and its trust settings, so each has a pool of its own. */
export class Pools {
  readonly #dialIds = new WeakMap<Dial, number>();
  #dials = 0;
  readonly #pools = new LruCache<string, Pool>(MAX_ROUTES, (pool) => {
    this.#draining.add(pool);
    void pool.drain().then(() => this.#draining.delete(pool));
  });
  /** Those that have made way for others, until their last request is done. */
  readonly #draining = new Set<Pool>();
  /** Most requests use the same pool as the last one, and then need no key built. */
  #last: { dial: Dial; choice: PoolChoice; pool: Pool } | undefined;
  #closed = false;
  readonly #options: Pick<PoolOptions, 'keepAliveTimeout'>;
  readonly #wrapDial: (dial: Dial) => Dial;

  /** `options` are for each pool. Each dial goes through `wrapDial`. */
  constructor(options: Pick<PoolOptions, 'keepAliveTimeout'> = {}, wrapDial = (dial: Dial): Dial => dial) {
    this.#options = options;
    this.#wrapDial = wrapDial;
  }

  for(given: Dial, absoluteForm: boolean, choice: PoolChoice): Pool {
    const last = this.#last;
    if (last?.dial === given && isSame(last.choice, choice)) return last.pool;
    const identity = identityOf(given);
    const dial = this.#wrapDial(given);
    const { maxConnections, maxRequests, pingInterval } = choice;
    // A proxy that forwards is spoken to in HTTP/1.1.
    const http2 = !absoluteForm && (choice.http2 ?? false);
    if (!this.#dialIds.has(identity)) this.#dialIds.set(identity, this.#dials++);
    const key = `${this.#dialIds.get(identity)} ${http2}`;
    const shared = this.#pools.obtain(key, () => createPool({ ...this.#options, dial, http2, absoluteForm }));
    if (this.#closed) shared.close();
    const policy = { maxConnections, maxRequests, pingInterval };
    const pool = shared.with({ ...policy, dial });
    this.#last = { dial: given, choice: { ...policy, http2: choice.http2 }, pool };
    return pool;
  }

  /** The sums over all routes, by the origin of the URL. */
  stats(): PoolStats {
    const pools = [...[...this.#pools].map(([, pool]) => pool), ...this.#draining];
    return sumStats(pools.map((pool) => pool.stats()));
  }

  close(): void {
    this.#closed = true;
    for (const [, pool] of this.#pools) pool.close();
    for (const pool of this.#draining) pool.close();
  }
}
