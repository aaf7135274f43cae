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

/** A name's answers by type, and the cache's count of writes when the name was last marked as used. */
type Entry = { usedAt: number } & { [Type in RecordType]?: { answer: Answer; until: number } };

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
    const entry = this.#names.peek(name);
    const kept = entry?.[type];
    if (entry === undefined || kept === undefined || kept.until <= now) return undefined;
    // Marking a name costs more than finding it, and only a write evicts, so once between writes is enough.
    if (entry.usedAt !== this.#writes) this.#names.set(name, entry).usedAt = this.#writes;
    return kept.answer;
  }

  set({ name, type }: Question, answer: Answer, now: number): void {
    const { maxEntries, maxAge, maxNegativeAge } = this.#limits;
    const isDenial = answer.kind === 'no-name' || answer.kind === 'no-data';
    const until = Math.min(answer.expiresAt, now + (isDenial ? Math.min(maxAge, maxNegativeAge) : maxAge));
    if (until <= now || maxEntries === 0) return;
    this.#names.obtain(name, () => ({ usedAt: 0 }))[type] = { answer, until };
    this.#writes++;
  }

  clear(): void {
    this.#names.clear();
  }
}
