import { performance } from 'node:perf_hooks';
import type { LruCache } from '@hawser/core/kit';

export const MAX_QUIRKY_ORIGINS = 1000;
const LIFETIME = 600_000;
// Shorter, since a server also refuses streams while it is merely busy.
const STREAMS_LIFETIME = 30_000;

/** What failures have shown about an origin's HTTP/2. It outlives the connections, and each part expires. */
export class Quirks {
  /** Until when the origin needs HTTP/1.1, on the scale of `performance.now()`. */
  http1Until = 0;
  /** Until when it is known to hang up on a client that pings while a stream is quiet. */
  unpingedUntil = 0;
  /** Until when it takes only `streams` on a connection, whatever its settings say. */
  streamsUntil = 0;
  streams = 0;
  readonly #key: string;
  readonly #memory: LruCache<string, Quirks>;

  /** It enters `memory` only when it has something to keep. */
  constructor(key: string, memory: LruCache<string, Quirks>) {
    this.#key = key;
    this.#memory = memory;
  }

  needsHttp1(): void {
    this.http1Until = this.#keepFor(LIFETIME);
  }

  dislikesPings(): void {
    this.unpingedUntil = this.#keepFor(LIFETIME);
  }

  allowsStreams(streams: number): void {
    this.streams = streams;
    this.streamsUntil = this.#keepFor(STREAMS_LIFETIME);
  }

  #keepFor(lifetime: number): number {
    this.#memory.set(this.#key, this);
    return performance.now() + lifetime;
  }
}
