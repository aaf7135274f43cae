import type { Dial } from '@hawser/core';
import { LruCache } from '@hawser/core/kit';
import { createPool, type Pool, type PoolOptions, type PoolStats, sumStats } from '@hawser/http';

const MAX_POOLS = 128;

/** What may differ from one request to the next, and so chooses among the pools of a dial. */
export type PoolChoice = Required<Pick<PoolOptions, 'http2' | 'maxConnections'>>;

/** A client's connections. A dial stands for a route and its trust settings, so each has a pool of its own. */
export class Pools {
  readonly #dialIds = new WeakMap<Dial, number>();
  #dials = 0;
  readonly #pools = new LruCache<string, Pool>(MAX_POOLS, (pool) => {
    this.#draining.add(pool);
    void pool.drain().then(() => this.#draining.delete(pool));
  });
  /** Those that have made way for others, until their last request is done. */
  readonly #draining = new Set<Pool>();
  /** Spares most requests the making of a key. */
  #last: { dial: Dial; http2: boolean; maxConnections: number; pool: Pool } | undefined;
  #closed = false;
  readonly #create: (options: PoolOptions) => Pool;

  /** `create` makes each pool, and may add options of its own. */
  constructor(create: (options: PoolOptions) => Pool = createPool) {
    this.#create = create;
  }

  for(dial: Dial, absoluteForm: boolean, { http2, maxConnections }: PoolChoice): Pool {
    const last = this.#last;
    if (last?.dial === dial && last.http2 === http2 && last.maxConnections === maxConnections)
      return last.pool;
    if (!this.#dialIds.has(dial)) this.#dialIds.set(dial, this.#dials++);
    const key = `${this.#dialIds.get(dial)} ${http2} ${maxConnections}`;
    const pool = this.#pools.obtain(key, () => this.#create({ dial, http2, maxConnections, absoluteForm }));
    if (this.#closed) pool.close();
    this.#last = { dial, http2, maxConnections, pool };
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
