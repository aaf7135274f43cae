import type { Dial } from '@hawser/core';
import { LruCache } from '@hawser/core/kit';
import { createPool, type Pool } from '@hawser/http';
import type { Settings } from './settings.js';

const MAX_POOLS = 128;

/** An opener's connections. A dial stands for a route and its trust settings, so each has a pool of its own. */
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

  for(dial: Dial, absoluteForm: boolean, { http2, maxConnections }: Settings): Pool {
    const last = this.#last;
    if (last?.dial === dial && last.http2 === http2 && last.maxConnections === maxConnections)
      return last.pool;
    if (!this.#dialIds.has(dial)) this.#dialIds.set(dial, this.#dials++);
    const key = `${this.#dialIds.get(dial)} ${http2} ${maxConnections}`;
    const pool = this.#pools.obtain(key, () => createPool({ dial, http2, maxConnections, absoluteForm }));
    if (this.#closed) pool.close();
    this.#last = { dial, http2, maxConnections, pool };
    return pool;
  }

  close(): void {
    this.#closed = true;
    for (const [, pool] of this.#pools) pool.close();
    for (const pool of this.#draining) pool.close();
  }
}
