import type { Answer } from './answer.js';
import type { Question } from './message.js';
import type { RecordType } from './records.js';

export interface CacheOptions {
  /** How many names are kept: 10,000 by default. */
  maxEntries?: number;
  /** The longest that records are kept, in milliseconds, whatever their TTL: a day by default. */
  maxAge?: number;
  /** The same for NXDOMAIN and NODATA: an hour by default. */
  maxNegativeAge?: number;
}

interface Entry {
  /** Whether it was read since the hand last passed it. */
  used: boolean;
  answers: Partial<Record<RecordType, { answer: Answer; until: number }>>;
}

/** Evicts by the clock algorithm: close to least-recently-used, but a hit only sets a flag. */
export class Cache {
  private readonly entries = new Map<string, Entry>();
  private hand: Iterator<[string, Entry]> | undefined;

  constructor(private readonly limits: Required<CacheOptions>) {}

  get(name: string, type: RecordType, now: number): Answer | undefined {
    const entry = this.entries.get(name);
    const kept = entry?.answers[type];
    if (entry === undefined || kept === undefined || kept.until <= now) return undefined;
    entry.used = true;
    return kept.answer;
  }

  set({ name, type }: Question, answer: Answer, now: number): void {
    const { maxEntries, maxAge, maxNegativeAge } = this.limits;
    const isDenial = answer.kind === 'no-name' || answer.kind === 'no-data';
    const until = Math.min(answer.expiresAt, now + (isDenial ? Math.min(maxAge, maxNegativeAge) : maxAge));
    if (until <= now || maxEntries === 0) return;
    let entry = this.entries.get(name);
    if (entry === undefined) {
      while (this.entries.size >= maxEntries) this.advanceHand();
      entry = { used: false, answers: {} };
      this.entries.set(name, entry);
    }
    entry.answers[type] = { answer, until };
  }

  clear(): void {
    this.entries.clear();
  }

  private advanceHand(): void {
    this.hand ??= this.entries.entries();
    const next = this.hand.next();
    if (next.done) {
      this.hand = undefined;
      return;
    }
    const [name, entry] = next.value;
    this.entries.delete(name);
    if (!entry.used) return;
    entry.used = false;
    this.entries.set(name, entry);
  }
}
