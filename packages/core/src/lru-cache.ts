/** A map that keeps only its most recently used entries, so that peers cannot make it grow for ever. */
export class LruCache<Key, Value> {
  // A Map iterates in the order of insertion, so the least recently used entry comes first.
  readonly #entries = new Map<Key, Value>();
  readonly #limit: number;
  readonly #evicted: ((value: Value, key: Key) => void) | undefined;
  // Kept between evictions: a new iterator would step over every deleted slot again.
  #oldest: Iterator<[Key, Value]> | undefined;
  // `get` leaves the newest entry in place. Moving it would make the Map rebuild its table again and again.
  #newest: Key | undefined;

  /** `evicted` is told of each entry that is dropped to make room. */
  constructor(limit: number, evicted?: (value: Value, key: Key) => void) {
    this.#limit = limit;
    this.#evicted = evicted;
  }

  get size(): number {
    return this.#entries.size;
  }

  /** Reads an entry without counting that as a use. */
  peek(key: Key): Value | undefined {
    return this.#entries.get(key);
  }

  get(key: Key): Value | undefined {
    const value = this.#entries.get(key);
    return value === undefined || key === this.#newest ? value : this.set(key, value);
  }

  /** Returns `value`. */
  set(key: Key, value: Value): Value {
    this.#entries.delete(key);
    this.#entries.set(key, value);
    this.#newest = key;
    if (this.#entries.size > this.#limit) this.#evictOldest();
    // An iterator that stands still keeps alive each table that the Map has outgrown since.
    else this.#oldest = undefined;
    return value;
  }

  /** Gives the entry, and makes it first if it is missing. */
  obtain(key: Key, make: () => Value): Value {
    return this.get(key) ?? this.set(key, make());
  }

  delete(key: Key): boolean {
    return this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }

  /** Least recently used first. */
  [Symbol.iterator](): IterableIterator<[Key, Value]> {
    return this.#entries.entries();
  }

  #evictOldest(): void {
    this.#oldest ??= this.#entries.entries();
    const [key, value] = this.#oldest.next().value as [Key, Value];
    this.#entries.delete(key);
    this.#evicted?.(value, key);
  }
}
