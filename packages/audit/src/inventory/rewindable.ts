/** A source whose start can be looked at, and then read again. It keeps all that has been looked at. */
export class Rewindable<Item> {
  readonly #source: AsyncIterator<Item>;
  readonly #kept: Item[] = [];

  constructor(source: AsyncIterable<Item>) {
    this.#source = source[Symbol.asyncIterator]();
  }

  /** From the start. Leaving the loop leaves the source open. */
  async *look(): AsyncGenerator<Item> {
    for (let at = 0; ; at++) {
      if (at === this.#kept.length) {
        const next = await this.#source.next();
        if (next.done) return;
        this.#kept.push(next.value);
      }
      yield this.#kept[at] as Item;
    }
  }

  /** From the start, for the last time. */
  async *read(): AsyncGenerator<Item> {
    yield* this.#kept.splice(0);
    yield* { [Symbol.asyncIterator]: () => this.#source };
  }
}
