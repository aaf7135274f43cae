import { nodeCrypto } from './builtins.js';

/** A map that keeps only its most recently used entries. */
export class Recent<Value> {
  readonly #entries = new Map<string, Value>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get(key: string): Value | undefined {
    const value = this.#entries.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  set(key: string, value: Value): Value {
    this.#entries.delete(key);
    this.#entries.set(key, value);
    if (this.#entries.size > this.#limit) this.#entries.delete(this.#entries.keys().next().value as string);
    return value;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  obtain(key: string, make: () => Value): Value {
    return this.get(key) ?? this.set(key, make());
  }
}

/** A cache key that holds none of its parts, which may be large or secret. */
export function keyOf(parts: readonly (string | Uint8Array | undefined)[]): string {
  const hash = nodeCrypto().createHash('sha256');
  for (const part of parts) {
    if (part === undefined) hash.update('-');
    else hash.update(`${Buffer.byteLength(part)}:`).update(part);
  }
  return hash.digest('base64');
}
