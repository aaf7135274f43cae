/** Header fields as received: in order, with repeats. Names match in any letter case. */
export class HeaderFields implements Iterable<[string, string]> {
  /** Name, value, name, value…, with names in the sender's own case and values as Latin-1. */
  readonly raw: readonly string[];

  constructor(raw: readonly string[] = []) {
    this.raw = raw;
  }

  /** The values joined with ", ", or `null`. Use `getAll` for Set-Cookie, whose values hold commas. */
  get(name: string): string | null {
    let joined: string | null = null;
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) {
      const value = this.raw[at + 1] as string;
      joined = joined === null ? value : `${joined}, ${value}`;
    }
    return joined;
  }

  /** Each value of the field, in order. */
  getAll(name: string): string[] {
    const values: string[] = [];
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) {
      values.push(this.raw[at + 1] as string);
    }
    return values;
  }

  /** Whether the field is present, even if it is empty. */
  has(name: string): boolean {
    return this.#find(name, 0) >= 0;
  }

  /** Each field as `[lower-case name, value]`. */
  *[Symbol.iterator](): IterableIterator<[string, string]> {
    for (let at = 0; at < this.raw.length; at += 2) {
      yield [(this.raw[at] as string).toLowerCase(), this.raw[at + 1] as string];
    }
  }

  #find(name: string, from: number): number {
    const { raw } = this;
    for (let at = from; at < raw.length; at += 2) {
      if (isSameName(raw[at] as string, name)) return at;
    }
    return -1;
  }
}

/** It makes no lower-case copies, which would cost more than all the rest of a look-up. */
function isSameName(one: string, other: string): boolean {
  if (one.length !== other.length) return false;
  for (let at = 0; at < one.length; at++) {
    const code = one.charCodeAt(at);
    if (code === other.charCodeAt(at)) continue;
    if (code > 0x7f) return one.toLowerCase() === other.toLowerCase();
    const lower = code | 0x20;
    if (lower !== (other.charCodeAt(at) | 0x20) || lower < 0x61 || lower > 0x7a) return false;
  }
  return true;
}
