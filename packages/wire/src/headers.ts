/** Header fields as received: in order, with repeats. Names match in any letter case. */
export class HeaderFields implements Iterable<[string, string]> {
  /** Name, value, name, value…, with names in the sender's own case and values as Latin-1. */
  readonly raw: readonly string[];

  constructor(raw: readonly string[] = []) {
    this.raw = raw;
  }

  /** The values joined with ", ", or `null`. Use `getAll` for Set-Cookie, whose values hold commas. */
  get(name: string): string | null {
    const wanted = name.toLowerCase();
    let joined: string | null = null;
    for (let at = this.#find(wanted, 0); at >= 0; at = this.#find(wanted, at + 2)) {
      const value = this.raw[at + 1] as string;
      joined = joined === null ? value : `${joined}, ${value}`;
    }
    return joined;
  }

  /** Each value of the field, in order. */
  getAll(name: string): string[] {
    const wanted = name.toLowerCase();
    const values: string[] = [];
    for (let at = this.#find(wanted, 0); at >= 0; at = this.#find(wanted, at + 2)) {
      values.push(this.raw[at + 1] as string);
    }
    return values;
  }

  /** Whether the field is present, even if it is empty. */
  has(name: string): boolean {
    return this.#find(name.toLowerCase(), 0) >= 0;
  }

  /** Each field as `[lower-case name, value]`. */
  *[Symbol.iterator](): IterableIterator<[string, string]> {
    for (let at = 0; at < this.raw.length; at += 2) {
      yield [(this.raw[at] as string).toLowerCase(), this.raw[at + 1] as string];
    }
  }

  #find(lowerCaseName: string, from: number): number {
    const { raw } = this;
    for (let at = from; at < raw.length; at += 2) {
      const name = raw[at] as string;
      if (name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName) return at;
    }
    return -1;
  }
}
