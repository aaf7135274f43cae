import { LruCache } from '@hawser/core/kit';
import { isResolver } from './options.js';

/** Plain objects are compared by what they hold. Functions, resolvers, iterables and instances are themselves. */
function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null || isResolver(value) || Symbol.iterator in value)
    return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A deep copy, so that a caller's later change cannot reach what was built from its options. */
function snapshot<T>(value: T): T {
  if (Array.isArray(value)) return value.map(snapshot) as T;
  if (value instanceof Uint8Array) return Buffer.from(value) as T;
  if (value instanceof URL) return new URL(value) as T;
  if (!isPlain(value)) return value;
  const entries = Object.entries(value).filter(([, each]) => each !== undefined);
  return Object.fromEntries(entries.map(([name, each]) => [name, snapshot(each)])) as T;
}

function matches(kept: unknown, given: unknown): boolean {
  if (kept === given) return true;
  if (Array.isArray(kept)) {
    return (
      Array.isArray(given) &&
      kept.length === given.length &&
      kept.every((each, at) => matches(each, given[at]))
    );
  }
  if (Buffer.isBuffer(kept)) return given instanceof Uint8Array && kept.equals(given);
  if (kept instanceof URL) return given instanceof URL && kept.href === given.href;
  if (!isPlain(kept) || !isPlain(given)) return false;
  let count = 0;
  for (const name in given) {
    if (given[name] === undefined) continue;
    if (!matches(kept[name], given[name])) return false;
    count++;
  }
  return count === Object.keys(kept).length;
}

const MAX_ENTRIES = 64;

/** Builds one thing for each distinct value of some options, and keeps those last used: 64 by default. */
export class SharedByValue<Options, Built> {
  readonly #cache: LruCache<Options, { options: Options; built: Built }>;
  readonly #build: (options: Options) => Built;
  /** Most calls repeat the one before, and then need no search. */
  #last: { options: Options; built: Built } | undefined;

  constructor(build: (options: Options) => Built, limit = MAX_ENTRIES) {
    this.#cache = new LruCache(limit);
    this.#build = build;
  }

  get(given: Options): Built {
    if (this.#last === undefined || !matches(this.#last.options, given)) {
      const options = this.#keyFor(given);
      this.#last = this.#cache.obtain(options, () => ({ options, built: this.#build(options) }));
    }
    return this.#last.built;
  }

  #keyFor(given: Options): Options {
    for (const [options] of this.#cache) if (matches(options, given)) return options;
    return snapshot(given);
  }
}
