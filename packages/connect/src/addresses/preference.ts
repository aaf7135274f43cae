import { performance } from 'node:perf_hooks';
import { LruCache } from '@hawser/core/kit';
import { type Family, otherFamily } from './address.js';

const MAX_HOSTS = 1000;
// RFC 6555 §4.2: try the preferred family again about every ten minutes.
const LIFETIME = 600_000;

/** Which family goes first for a host: the preferred one, unless it has just failed there. */
export class Preference {
  readonly #preferred: Family;
  /** For each host, when the preferred family goes first again. */
  readonly #demoted = new LruCache<string, number>(MAX_HOSTS);

  constructor(preferred: Family) {
    this.#preferred = preferred;
  }

  first(host: string): Family {
    const until = this.#demoted.peek(host);
    return until !== undefined && performance.now() < until ? otherFamily(this.#preferred) : this.#preferred;
  }

  /** Notes that `loser` failed for `host`, or was overtaken, where the other family connected. */
  lost(host: string, loser: Family): void {
    if (loser === this.#preferred) this.#demoted.set(host, performance.now() + LIFETIME);
    else this.#demoted.delete(host);
  }
}
