import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { LruCache, onSetback, ranOutOfDescriptors, type Scope, type Setback } from '@hawser/core/kit';

const MAX_TARGETS = 1000;
const MAX_ADDRESSES = 16;
const LIFETIME = 600_000;

/** Which of each target's addresses have lately let a call down. They are still tried, after the others. */
export class Setbacks {
  readonly #targets = new LruCache<string, LruCache<string, { setback: Setback; at: number }>>(MAX_TARGETS);

  note(target: string, address: string, setback: Setback): void {
    this.#targets
      .obtain(target, () => new LruCache(MAX_ADDRESSES))
      .set(address, { setback, at: performance.now() });
  }

  forget(target: string, address: string): void {
    const addresses = this.#targets.peek(target);
    if (addresses?.delete(address) && addresses.size === 0) this.#targets.delete(target);
  }

  /** 0 for an address with a clean record. One that failed ranks behind one that went quiet, and then by time. */
  rank(target: string, address: string): number {
    const entry = this.#targets.peek(target)?.peek(address);
    const left = entry === undefined ? 0 : entry.at + LIFETIME - performance.now();
    return left <= 0 ? 0 : entry?.setback === 'failed' ? left + LIFETIME : left;
  }

  /** Made here, so that a kept socket holds on to nothing of the call that dialled it. */
  listener(target: string, address: string): (setback: Setback) => void {
    return (setback) => this.note(target, address, setback);
  }
}

/** What one race among a name's addresses reads from the memory of setbacks, and adds to it. */
export class RaceRecord {
  readonly #setbacks: Setbacks;
  readonly #target: string;
  readonly #dialled = new Set<string>();
  #hasWinner = false;

  constructor(setbacks: Setbacks, host: string, port: number) {
    this.#setbacks = setbacks;
    this.#target = `${host} ${port}`;
  }

  rank(address: string): number {
    return this.#setbacks.rank(this.#target, address);
  }

  dialling(address: string, attempt: Scope): void {
    this.#dialled.add(address);
    // A caller who gives up before the next address has had its turn must not meet this one first for ever.
    attempt.onEnd(() => this.#hasWinner || this.#setbacks.note(this.#target, address, 'quiet'));
  }

  /** Notes that an address failed, or that one which began later won. */
  lost(address: string, error?: unknown): void {
    if (!this.#dialled.has(address) || ranOutOfDescriptors(error)) return;
    this.#setbacks.note(this.#target, address, 'failed');
  }

  connected(address: string, socket: Socket): void {
    onSetback(socket, this.#setbacks.listener(this.#target, address));
  }

  won(address: string): void {
    this.#hasWinner = true;
    this.#setbacks.forget(this.#target, address);
  }
}
