// Node's own, so that a program's fake timers cannot hold up its requests.
import { setImmediate } from 'node:timers';

/** Work that is put off until this turn of the event loop has read all its sockets, and then done together. */
export class EndOfTurn<Item> {
  readonly #act: (item: Item) => void;
  #items: Item[] = [];

  constructor(act: (item: Item) => void) {
    this.#act = act;
  }

  add(item: Item): void {
    if (this.#items.push(item) === 1) setImmediate(this.#run);
  }

  readonly #run = (): void => {
    const items = this.#items;
    this.#items = [];
    let at = 0;
    try {
      while (at < items.length) this.#act(items[at++] as Item);
    } finally {
      // If one has thrown, the rest must still be done.
      while (at < items.length) this.add(items[at++] as Item);
    }
  };
}
