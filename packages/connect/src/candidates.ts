import { performance } from 'node:perf_hooks';
import { type Address, HawserError, type Resolver } from '@hawser/core';
import { type Limits, toHawserError } from '@hawser/core/kit';
import { type Family, otherFamily, parseAddress } from './address.js';
import { wrongFamily } from './errors.js';

// RFC 8305 §3: wait briefly for the family that goes first, so that a fast A does not starve IPv6.
const RESOLUTION_DELAY = 50;
const MAX_PER_FAMILY = 64;

export interface Candidate extends Address {
  /** When the resolver gave it. A literal has none. */
  foundAt?: number;
}

/** The addresses of one target, in the order in which to try them. More may arrive while they are taken. */
export interface Candidates {
  /** Whether they come from a resolver. */
  readonly lookedUp: boolean;
  /** True once `take` will never give another. */
  readonly exhausted: boolean;
  /** Why there were none at all. */
  readonly failure?: HawserError;
  /** Begins the look-ups. `wake` is called, never synchronously, whenever `take` is worth calling again. */
  start(limits: Limits, wake: () => void): void;
  take(): Candidate | undefined;
  /** Cancels the look-ups that are still running. */
  close(): void;
}

interface Selection {
  resolver: Resolver;
  family: Family | undefined;
  first: Family;
  /** Sorts one family's addresses. Without it they keep the resolver's order. */
  sort?: (addresses: Candidate[]) => Candidate[];
}

export function candidatesFor(host: string, port: number, selection: Selection): Candidates {
  const literal = parseAddress(host);
  if (literal === undefined) return new Answers(host, port, selection);
  const { family = literal.family } = selection;
  if (family !== literal.family) throw wrongFamily(host, port, family);
  return new Literal(literal);
}

class Literal implements Candidates {
  readonly lookedUp = false;
  exhausted = false;
  private readonly address: Address;

  constructor(address: Address) {
    this.address = address;
  }

  start(): void {}

  take(): Candidate | undefined {
    if (this.exhausted) return undefined;
    this.exhausted = true;
    return this.address;
  }

  close(): void {}
}

function isAbsence({ code }: HawserError): boolean {
  return code === 'ENOTFOUND' || code === 'ENODATA';
}

class Answers implements Candidates {
  readonly lookedUp = true;
  private readonly host: string;
  private readonly port: number;
  private readonly selection: Selection;
  private readonly asking = new Set<Family>();
  private readonly untried: Record<Family, Candidate[]> = { 4: [], 6: [] };
  private readonly seen: Record<Family, Set<string>> = { 4: new Set(), 6: new Set() };
  private readonly errors: Partial<Record<Family, HawserError>> = {};
  private readonly cancel = new AbortController();
  private turn: Family;
  /** False until the resolution delay has passed, or proved needless. */
  private released = false;
  private delay: NodeJS.Timeout | undefined;

  constructor(host: string, port: number, selection: Selection) {
    this.host = host;
    this.port = port;
    this.selection = selection;
    this.turn = selection.family ?? selection.first;
  }

  get exhausted(): boolean {
    return this.asking.size + this.untried[4].length + this.untried[6].length === 0;
  }

  get failure(): HawserError {
    const errors = [this.errors[4], this.errors[6]].filter((error) => error !== undefined);
    // A server's failure for one family says more than the absence of the other.
    const error = errors.find((each) => !isAbsence(each)) ?? errors[0];
    if (error !== undefined) return error;
    const { family } = this.selection;
    const message = family
      ? `The resolver gave no IPv${family} address for ${this.host}. Check the name, or allow the other family.`
      : `The resolver gave no IP address for ${this.host}. Check the name, and that the resolver returns [{ address, family }].`;
    return new HawserError(message, { code: 'ENOTFOUND', phase: 'dns' });
  }

  start({ deadline }: Limits, wake: () => void): void {
    const { resolver, family: forced } = this.selection;
    const { signal } = this.cancel;
    for (const family of forced ? [forced] : [this.turn, otherFamily(this.turn)]) {
      this.asking.add(family);
      const ask = async (): Promise<void> =>
        this.add(await resolver.lookup(this.host, { family, port: this.port, deadline, signal }));
      ask().then(
        () => this.answered(family, wake),
        (error: unknown) => {
          if (signal.aborted) return;
          this.errors[family] = toHawserError(error, 'dns', `Could not look up ${this.host}`);
          this.answered(family, wake);
        },
      );
    }
  }

  // RFC 8305 §4: the families take turns.
  take(): Candidate | undefined {
    if (!this.released) return undefined;
    const next = this.untried[this.turn].shift() ?? this.untried[otherFamily(this.turn)].shift();
    if (next !== undefined) this.turn = otherFamily(next.family);
    return next;
  }

  close(): void {
    clearTimeout(this.delay);
    if (this.asking.size > 0) this.cancel.abort();
  }

  // A resolver is not trusted to obey `family`, to label its answers truly, or to give addresses at all:
  // net.connect would look a name up by itself, past both the resolver and `allow`.
  private add(answer: unknown): void {
    if (!Array.isArray(answer)) return;
    const foundAt = performance.now();
    for (const entry of answer) {
      const found = parseAddress(entry?.address);
      if (found === undefined || found.family !== (this.selection.family ?? found.family)) continue;
      const seen = this.seen[found.family];
      if (seen.has(found.address) || seen.size === MAX_PER_FAMILY) continue;
      seen.add(found.address);
      this.untried[found.family].push({ address: found.address, family: found.family, foundAt });
    }
    const { sort } = this.selection;
    if (sort !== undefined)
      for (const family of [4, 6] as const) this.untried[family] = sort(this.untried[family]);
  }

  private answered(family: Family, wake: () => void): void {
    if (this.cancel.signal.aborted) return;
    this.asking.delete(family);
    const release = (): void => {
      clearTimeout(this.delay);
      this.released = true;
      wake();
    };
    if (this.released || !this.asking.has(this.turn) || this.untried[this.turn].length > 0) release();
    else if (this.untried[otherFamily(this.turn)].length > 0)
      this.delay = setTimeout(release, RESOLUTION_DELAY);
  }
}
