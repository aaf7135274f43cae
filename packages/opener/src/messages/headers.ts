import { checkHeader } from '@hawser/wire';

/** An array sends the header once for each value. `null` keeps a default header from being sent. */
export type HeaderValue = string | number | readonly string[] | null | undefined;
/** Headers as an object, or as `[name, value]` pairs, such as a fetch `Headers`. */
export type HeadersInit = Readonly<Record<string, HeaderValue>> | Iterable<readonly [string, HeaderValue]>;

interface Field {
  readonly key: string;
  readonly name: string;
  /** Empty for a header that is suppressed. */
  readonly values: readonly string[];
}

const textOf = (value: unknown): string => (typeof value === 'number' ? String(value) : (value as string));

function fieldOf(name: string, value: HeaderValue): Field {
  const values = Array.isArray(value) ? value.map(textOf) : value === null ? [] : [textOf(value)];
  if (values.length === 0) checkHeader(name, '');
  for (const each of values) checkHeader(name, each);
  return { key: name.toLowerCase(), name, values };
}

/** The headers of a request. Names match in any letter case, and what cannot be sent is refused at once. */
export class RequestHeaders implements Iterable<[string, string]> {
  #fields: Field[] = [];

  constructor(init?: HeadersInit) {
    if (init === undefined) return;
    if (init instanceof RequestHeaders) {
      // Its only enumerable properties come from `request.headers[name] = value`, which would send nothing.
      for (const _ in init)
        throw new TypeError('A header was assigned as a property. Use headers.set(name, value).');
      this.#fields = init.#fields.slice();
      return;
    }
    if (typeof init !== 'object' || init === null) {
      throw new TypeError('headers must be an object, or a list of [name, value] pairs.');
    }
    if (!(Symbol.iterator in init)) {
      for (const name of Object.keys(init)) this.append(name, init[name]);
      return;
    }
    for (const pair of init) {
      if (!Array.isArray(pair) || pair.length !== 2)
        throw new TypeError('Each header must be [name, value].');
      this.append(pair[0], pair[1]);
    }
  }

  /** The values joined with ", ", or `null`. */
  get(name: string): string | null {
    const at = this.#indexOf(name.toLowerCase());
    if (at < 0) return null;
    const { values } = this.#fields[at] as Field;
    return values.length === 0 ? null : values.join(', ');
  }

  /** Whether it is set, or suppressed with `null`: either way, no default belongs in its place. */
  has(name: string): boolean {
    return this.#indexOf(name.toLowerCase()) >= 0;
  }

  set(name: string, value: HeaderValue): void {
    if (value !== undefined) this.#put(fieldOf(name, value));
  }

  append(name: string, value: HeaderValue): void {
    if (value === undefined) return;
    const field = fieldOf(name, value);
    const at = this.#indexOf(field.key);
    if (at < 0) this.#fields.push(field);
    else {
      const before = this.#fields[at] as Field;
      this.#fields[at] = { ...before, values: [...before.values, ...field.values] };
    }
  }

  delete(name: string): void {
    const at = this.#indexOf(name.toLowerCase());
    if (at >= 0) this.#fields.splice(at, 1);
  }

  /** Takes over every header of `other`, in place of its own of the same name. */
  merge(other: RequestHeaders): this {
    if (this.#fields.length === 0) this.#fields = other.#fields.slice();
    else for (const field of other.#fields) this.#put(field);
    return this;
  }

  /** Takes the headers of `defaults` that it lacks. They keep their place, ahead of its own. */
  fillFrom(defaults: RequestHeaders): void {
    const own = this.#fields;
    this.#fields = defaults.#fields.slice();
    for (const field of own) this.#put(field);
  }

  /** Removes every header. */
  clear(): void {
    this.#fields = [];
  }

  /** Name, value, name, value…, as they will be sent. */
  flat(): string[] {
    const flat: string[] = [];
    for (const { name, values } of this.#fields) {
      for (const value of values) flat.push(name, value);
    }
    return flat;
  }

  /** Each field as `[lower-case name, value]`. */
  *[Symbol.iterator](): IterableIterator<[string, string]> {
    for (const { key, values } of this.#fields) {
      for (const value of values) yield [key, value];
    }
  }

  #put(field: Field): void {
    const at = this.#indexOf(field.key);
    if (at < 0) this.#fields.push(field);
    else this.#fields[at] = field;
  }

  #indexOf(key: string): number {
    const fields = this.#fields;
    for (let at = 0; at < fields.length; at++) {
      if ((fields[at] as Field).key === key) return at;
    }
    return -1;
  }
}
