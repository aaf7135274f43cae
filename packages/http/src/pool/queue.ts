interface Place<T> {
  readonly item: T | undefined;
  before: Place<T>;
  after: Place<T>;
}

/**
 * A line that can be joined at either end and left from anywhere, each in constant time. A Set will not do:
 * finding its first member means stepping over all that were deleted before it.
 */
export class Queue<T> {
  readonly #places = new Map<T, Place<T>>();
  /** The ring is closed by a place that holds nothing. */
  readonly #ends = { item: undefined } as Place<T>;

  constructor() {
    this.#ends.before = this.#ends.after = this.#ends;
  }

  get size(): number {
    return this.#places.size;
  }

  get first(): T | undefined {
    return this.#ends.after.item;
  }

  members(): Iterable<T> {
    return this.#places.keys();
  }

  push(item: T): void {
    this.#insert(item, this.#ends.before);
  }

  unshift(item: T): void {
    this.#insert(item, this.#ends);
  }

  delete(item: T): void {
    const place = this.#places.get(item);
    if (place === undefined) return;
    this.#places.delete(item);
    place.before.after = place.after;
    place.after.before = place.before;
  }

  #insert(item: T, before: Place<T>): void {
    const place = { item, before, after: before.after };
    before.after = place.after.before = place;
    this.#places.set(item, place);
  }
}
