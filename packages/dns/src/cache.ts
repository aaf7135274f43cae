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

/** One type's answer. A name's entries form a list, which takes less memory than a table for each name. */
interface Entry {
  readonly type: RecordType;
  answer: Answer;
  until: number;
  next: Entry | undefined;
  /** On a name's first entry: whether any was read since the name was last considered for eviction. */
  used: boolean;
}

function ofType(first: Entry | undefined, type: RecordType): Entry | undefined {
  let entry = first;
  while (entry !== undefined && entry.type !== type) entry = entry.next;
  return entry;
}

/** Evicts by the clock algorithm: close to least-recently-used, but a hit only sets a flag. */
export class Cache {
  private readonly entries = new Map<string, Entry>();
  /** Goes round the names, oldest first. */
  private hand: Iterator<[string, Entry]> | undefined;

  constructor(private readonly limits: Required<CacheOptions>) {}

  get(name: string, type: RecordType, now: number): Answer | undefined {
    const first = this.entries.get(name);
    const kept = ofType(first, type);
    if (first === undefined || kept === undefined || kept.until <= now) return undefined;
    first.used = true;
    return kept.answer;
  }

  set({ name, type }: Question, answer: Answer, now: number): void {
    const { maxEntries, maxAge, maxNegativeAge } = this.limits;
    const isDenial = answer.kind === 'no-name' || answer.kind === 'no-data';
    const until = Math.min(answer.expiresAt, now + (isDenial ? Math.min(maxAge, maxNegativeAge) : maxAge));
    if (until <= now || maxEntries === 0) return;
    const first = this.entries.get(name);
    const kept = ofType(first, type);
    if (kept !== undefined) {
      kept.answer = answer;
      kept.until = until;
      return;
    }
    if (first === undefined) while (this.entries.size >= maxEntries) this.advanceHand();
    this.entries.set(name, { type, answer, until, next: first, used: first?.used ?? false });
  }

  clear(): void {
    this.entries.clear();
  }

  /** Evicts the next name, unless it has been used: then it goes to the back for another round. */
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
