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

  for(dial: Dial, absoluteForm: boolean, { http2, maxConnections }: Settings): Pool {
    const entries = this.#entries;
    for (let at = 0; at < entries.length; at++) {
      const entry = entries[at] as Entry;
      if (entry.dial !== dial || entry.http2 !== http2 || entry.maxConnections !== maxConnections) continue;
      if (at > 0) entries.copyWithin(1, 0, at)[0] = entry;
      return entry.pool;
    }
    const pool = createPool({ dial, http2, maxConnections, absoluteForm });
    if (entries.unshift({ dial, http2, maxConnections, pool }) > MAX_POOLS) entries.pop()?.pool.drain();
    return pool;
  }

  close(): void {
    for (const { pool } of this.#entries) pool.close();
  }
}
