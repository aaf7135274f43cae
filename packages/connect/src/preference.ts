import { performance } from 'node:perf_hooks';
import { type Family, otherFamily } from './address.js';

const MAX_HOSTS = 1000;
// RFC 6555 §4.2: try the preferred family again about every ten minutes.
const LIFETIME = 600_000;

/** Which family goes first for a host: the preferred one, unless it has just failed there. */
export class Preference {
  private readonly preferred: Family;
  /** When each entry lapses, oldest first. */
  private readonly demoted = new Map<string, number>();

  constructor(preferred: Family) {
    this.preferred = preferred;
  }

  first(host: string): Family {
    const until = this.demoted.get(host);
    return until !== undefined && performance.now() < until ? otherFamily(this.preferred) : this.preferred;
  }

  /** Notes that `loser` failed for `host`, or was overtaken, where the other family connected. */
  lost(host: string, loser: Family): void {
    this.demoted.delete(host);
    if (loser !== this.preferred) return;
    this.demoted.set(host, performance.now() + LIFETIME);
    if (this.demoted.size > MAX_HOSTS) this.demoted.delete(this.demoted.keys().next().value as string);
  }
}
