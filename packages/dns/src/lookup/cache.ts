import { LruCache } from '@hawser/core/kit';
import type { Answer } from '../message/answer.js';
import type { Question } from '../message/message.js';
import type { RecordType } from '../message/records.js';

/** The limits of a resolver's cache. */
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
  readonly answer: Answer;
  readonly until: number;
  readonly next: Entry | undefined;
  /** On a name's first entry: the cache's count of writes when the name was last marked as used. */
  usedAt: number;
}

const without = (entry: Entry | undefined, type: RecordType): Entry | undefined =>
  entry && (entry.type === type ? entry.next : { ...entry, next: without(entry.next, type) });

/** Keeps the answers for the most recently used names. */
export class Cache {
  readonly #limits: Required<CacheOptions>;
  readonly #names: LruCache<string, Entry>;
  #writes = 0;

  constructor(limits: Required<CacheOptions>) {
    this.#limits = limits;
    this.#names = new LruCache(limits.maxEntries);
  }

  get(name: string, type: RecordType, now: number): Answer | undefined {
    const first = this.#names.peek(name);
    let kept = first;
    while (kept !== undefined && kept.type !== type) kept = kept.next;
    if (first === undefined || kept === undefined || kept.until <= now) return undefined;
    // Marking a name costs more than finding it, and only a write evicts, so once between writes is enough.
    if (first.usedAt !== this.#writes) this.#names.set(name, first).usedAt = this.#writes;
    return kept.answer;
  }

  set({ name, type }: Question, answer: Answer, now: number): void {
    const { maxEntries, maxAge, maxNegativeAge } = this.#limits;
    const isDenial = answer.kind === 'no-name' || answer.kind === 'no-data';
    const until = Math.min(answer.expiresAt, now + (isDenial ? Math.min(maxAge, maxNegativeAge) : maxAge));
    if (until <= now || maxEntries === 0) return;
    const next = without(this.#names.peek(name), type);
    this.#names.set(name, { type, answer, until, next, usedAt: this.#writes++ });
  }

  clear(): void {
    this.#names.clear();
  }
}
