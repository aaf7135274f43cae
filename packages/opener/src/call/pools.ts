import type { Dial } from '@hawser/core';
import { createPool, type Pool } from '@hawser/http';
import type { Settings } from './settings.js';

const MAX_POOLS = 128;

interface Entry {
  dial: Dial;
  http2: boolean;
  maxConnections: number;
  pool: Pool;
}

/** An opener's connections. A dial stands for a route and its trust settings, so each has a pool of its own. */
export class Pools {
  /** Last used first. */
  readonly #entries: Entry[] = [];
  /** Those that have made way for others, until their last request is done. */
  readonly #draining = new Set<Pool>();
  #closed = false;

  for(dial: Dial, absoluteForm: boolean, { http2, maxConnections }: Settings): Pool {
    const entries = this.#entries;
    for (let at = 0; at < entries.length; at++) {
      const entry = entries[at] as Entry;
      if (entry.dial !== dial || entry.http2 !== http2 || entry.maxConnections !== maxConnections) continue;
      if (at > 0) entries.copyWithin(1, 0, at)[0] = entry;
      return entry.pool;
    }
    const pool = createPool({ dial, http2, maxConnections, absoluteForm });
    if (this.#closed) pool.close();
    if (entries.unshift({ dial, http2, maxConnections, pool }) > MAX_POOLS) {
      const oldest = (entries.pop() as Entry).pool;
      this.#draining.add(oldest);
      void oldest.drain().then(() => this.#draining.delete(oldest));
    }
    return pool;
  }

  close(): void {
    this.#closed = true;
    for (const { pool } of this.#entries) pool.close();
    for (const pool of this.#draining) pool.close();
  }
}
