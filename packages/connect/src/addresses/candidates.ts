import { performance } from 'node:perf_hooks';
import type { Address, HawserError, Resolver } from '@hawser/core';
import { type Limits, noAddress, reportedLookup, Scope, toHawserError } from '@hawser/core/kit';
import { wrongFamily } from '../errors.js';
import { type Family, otherFamily, parseAddress } from './address.js';

// RFC 8305 §3: wait briefly for the family that goes first, so that a fast A does not starve IPv6.
const RESOLUTION_DELAY = 50;
const MAX_PER_FAMILY = 64;

export interface Candidate extends Address {
  /** When the resolver gave it. A literal has none. */
  foundAt?: number;
}

interface Selection {
  resolver: Resolver;
  family: Family | undefined;
  first: Family;
  /** Sorts one family's addresses. Without it they keep the resolver's order. */
  sort?: (addresses: Candidate[]) => Candidate[];
  /** Puts an address behind all of a lower rank, whatever their family. Most have the rank 0. */
  record?: { rank(address: string): number };
}

function isAbsence({ code }: HawserError): boolean {
  return code === 'ENOTFOUND' || code === 'ENODATA';
}

/** The addresses of one target, in the order in which to try them. More may arrive while they are taken. */
export class Candidates {
  /** Whether they come from a resolver. */
  readonly lookedUp: boolean;
  readonly #host: string;
  readonly #port: number;
  readonly #selection: Selection;
  readonly #lookups: Scope;
  /** The families that are being looked up, and the addresses for which a fallback is. */
  readonly #asking = new Set<Family | Candidate>();
  readonly #untried: Record<Family, Candidate[]> = { 4: [], 6: [] };
  readonly #fallbacks: Candidate[] = [];
  readonly #seen: Record<Family, string[]> = { 4: [], 6: [] };
  readonly #errors: Partial<Record<Family, HawserError>> = {};
  #turn: Family;
  /** False until the resolution delay has passed, or proved needless. */
  #released: boolean;
  #delay: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;

  /** Throws if the host is an address of the wrong family. */
  constructor(host: string, port: number, selection: Selection, { deadline }: Limits) {
    this.#host = host;
    this.#port = port;
    this.#selection = selection;
    this.#lookups = new Scope({ deadline });
    this.#turn = selection.family ?? selection.first;
    const literal = parseAddress(host);
    this.lookedUp = literal === undefined;
    this.#released = !this.lookedUp;
    if (literal === undefined) return;
    const { family = literal.family } = selection;
    if (family !== literal.family) throw wrongFamily(host, port, family);
    this.#untried[family].push(literal);
  }

  /** True while there is no address left, and none on its way. */
  get exhausted(): boolean {
    return (
      this.#asking.size + this.#untried[4].length + this.#untried[6].length + this.#fallbacks.length === 0
    );
  }

  /** Why there were none at all. */
  get failure(): HawserError {
    const errors = [this.#errors[4], this.#errors[6]].filter((error) => error !== undefined);
    // A server's failure for one family says more than the absence of the other.
    return (
      errors.find((each) => !isAbsence(each)) ?? errors[0] ?? noAddress(this.#host, this.#selection.family)
    );
  }

  /** Begins the look-ups, if the host is a name. */
  start(): void {
    if (!this.lookedUp) return;
    void this.#lookUp(this.#turn);
    if (this.#selection.family === undefined) void this.#lookUp(otherFamily(this.#turn));
  }

  /** The next address, or `undefined` after the last. It is a promise only if it has to be waited for. */
  next(): Candidate | undefined | Promise<Candidate | undefined> {
    const next = this.#released ? this.#take() : undefined;
    if (next !== undefined || this.exhausted) return next;
    return new Promise<void>((resolve) => (this.#wake = resolve)).then(() => this.next());
  }

  /** Adds what `find` gives in place of an address that failed, to be tried after all the others. */
  addFallback(
    failed: Candidate,
    find: (address: string, limits: Limits) => Promise<Address | undefined>,
  ): void {
    this.#asking.add(failed);
    void find(failed.address, this.#lookups.limits).then((found) => {
      this.#asking.delete(failed);
      if (found !== undefined) this.#fallbacks.push({ ...found, foundAt: failed.foundAt });
      this.#wake?.();
    });
  }

  /** Cancels the look-ups that are still running. */
  close(): void {
    clearTimeout(this.#delay);
    if (this.#asking.size > 0) this.#lookups.end();
  }

  // RFC 8305 §4: the families take turns.
  #take(): Candidate | undefined {
    const untried = [...this.#untried[this.#turn], ...this.#untried[otherFamily(this.#turn)]];
    if (untried.length === 0) return this.#fallbacks.shift();
    const next = untried.reduce((best, each) => (this.#rank(each) < this.#rank(best) ? each : best));
    this.#untried[next.family] = this.#untried[next.family].filter((each) => each !== next);
    this.#turn = otherFamily(next.family);
    return next;
  }

  #rank({ address }: Candidate): number {
    return this.#selection.record?.rank(address) ?? 0;
  }

  async #lookUp(family: Family): Promise<void> {
    const options = { family, port: this.#port, ...this.#lookups.limits };
    this.#asking.add(family);
    try {
      // Inside a promise, so that a resolver that throws at once still fails after both look-ups have begun.
      this.#add(
        await new Promise((resolve) =>
          resolve(reportedLookup(this.#selection.resolver, this.#host, options)),
        ),
      );
    } catch (error) {
      if (!this.#lookups.ended)
        this.#errors[family] = toHawserError(error, 'dns', `Could not look up ${this.#host}`);
    }
    if (!this.#lookups.ended) this.#answered(family);
  }

  // A resolver is not trusted to obey `family`, to label its answers truly, or to give addresses at all:
  // net.connect would look a name up by itself, past both the resolver and `allow`.
  #add(answer: unknown): void {
    if (!Array.isArray(answer)) return;
    const { family: forced, sort } = this.#selection;
    const foundAt = performance.now();
    for (const entry of answer) {
      const found = parseAddress(entry?.address);
      if (found === undefined || found.family !== (forced ?? found.family)) continue;
      const seen = this.#seen[found.family];
      if (seen.length === MAX_PER_FAMILY || seen.includes(found.address)) continue;
      seen.push(found.address);
      this.#untried[found.family].push({ address: found.address, family: found.family, foundAt });
    }
    if (sort !== undefined)
      for (const family of [4, 6] as const) this.#untried[family] = sort(this.#untried[family]);
  }

  #answered(family: Family): void {
    this.#asking.delete(family);
    const release = (): void => {
      clearTimeout(this.#delay);
      this.#released = true;
      this.#wake?.();
    };
    const found = [...this.#untried[4], ...this.#untried[6]];
    // The other family is also worth the wait if every address so far has had a setback.
    const isLeading = (each: Candidate): boolean =>
      (each.family === this.#turn || !this.#asking.has(this.#turn)) && this.#rank(each) === 0;
    if (this.#released || this.#asking.size === 0 || found.some(isLeading)) release();
    else if (found.length > 0) this.#delay = setTimeout(release, RESOLUTION_DELAY);
  }
}
