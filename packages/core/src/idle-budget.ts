import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers/promises';
import { descriptorLimit, ranOutOfDescriptors } from './descriptors.js';
import type { Limits } from './limits.js';

const MAX_IDLE = 512;
/** Idle connections leave the rest of the limit on open files to the program, and to connections at work. */
const SHARE_OF_DESCRIPTORS = 1 / 4;
/** With no more than this many idle, the limit is not worth reading. */
const FEW = 4;
/** How long the budget stays small after descriptors have run out. */
const SHORTAGE_LASTS = 60_000;
/** NATs forget by age, and a connection that has been idle for this long is cheap to lose. */
const LONG_IDLE = 5000;

/** A wait shorter than this says nothing about the connection, however it ended. */
export const TELLING_SILENCE = 20;

/** The other end of a connection. */
export interface Peer {
  readonly address: string;
  readonly port: number;
}

/**
 * A kept connection's place among the idle ones of the whole process. They form one list, oldest first, so that
 * all pools and agents share one budget, and what one of them learns of a dead path reaches the others.
 */
export class IdleSlot {
  /** The list is a ring, and this slot joins its ends: the one newer than it is the oldest. */
  static readonly #ends = new IdleSlot(undefined, () => {});
  static #count = 0;
  static #budget: number | undefined;
  static #shortage = { budget: 0, until: 0 };
  static #timesShed = 0;

  /** When it last became idle, on the scale of `performance.now()`. */
  since = 0;
  readonly #peer: Peer | undefined;
  readonly #close: () => void;
  #older: IdleSlot = this;
  #newer: IdleSlot = this;

  /** `close` is called if the connection has to go while it is idle. */
  constructor(peer: Peer | undefined, close: () => void) {
    this.#peer = peer;
    this.#close = close;
  }

  /** Counts it as idle, and closes the oldest if that makes too many. */
  enter(now: number): void {
    this.leave();
    const ends = IdleSlot.#ends;
    this.since = now;
    this.#older = ends.#older;
    this.#newer = ends;
    ends.#older = this.#older.#newer = this;
    if (++IdleSlot.#count <= FEW) return;
    IdleSlot.#budget ??= Math.max(FEW, Math.min(MAX_IDLE, descriptorLimit() * SHARE_OF_DESCRIPTORS));
    const { budget, until } = IdleSlot.#shortage;
    IdleSlot.#keepAtMost(now < until ? budget : IdleSlot.#budget);
  }

  /** Returns whether it was idle. */
  leave(): boolean {
    if (this.#newer === this) return false;
    this.#older.#newer = this.#newer;
    this.#newer.#older = this.#older;
    this.#older = this.#newer = this;
    IdleSlot.#count--;
    return true;
  }

  /** Closes the connection, if it is idle. */
  evict(): void {
    if (this.leave()) this.#close();
  }

  /**
   * Says that a request, sent on this connection at `sentAt`, met silence. Whatever dropped the connection has
   * probably dropped others, so this closes those to the same peer that have been idle since then. If this one
   * had been idle for long, it also closes all that had.
   */
  metSilence(sentAt: number): void {
    const forgottenBefore = this.since > 0 && sentAt - this.since >= LONG_IDLE ? sentAt - LONG_IDLE : 0;
    const suspects: IdleSlot[] = [];
    const ends = IdleSlot.#ends;
    for (let slot = ends.#newer; slot !== ends && slot.since <= sentAt; slot = slot.#newer) {
      if (slot.since <= forgottenBefore || isSamePeer(slot.#peer, this.#peer)) suspects.push(slot);
    }
    for (const slot of suspects) slot.evict();
  }

  /**
   * Runs `open`. While that fails for want of file descriptors, it closes idle connections and runs it again.
   * The budget then stays lower for a minute, so that the rest of the program has room too.
   */
  static async withRoom<T>({ deadline, signal }: Limits, open: () => Promise<T>): Promise<T> {
    for (;;) {
      const timesShed = IdleSlot.#timesShed;
      try {
        return await open();
      } catch (error) {
        if (signal?.aborted || deadline?.remaining() === 0 || !ranOutOfDescriptors(error)) throw error;
        // Of many that fail together, only the first has to make room.
        if (timesShed === IdleSlot.#timesShed && !IdleSlot.#shed()) throw error;
        // An HTTP/2 session lets go of its socket a moment late.
        await setImmediate();
      }
    }
  }

  /** Closes the older half of the idle connections. Returns false if there are none. */
  static #shed(): boolean {
    if (IdleSlot.#count === 0) return false;
    const half = IdleSlot.#count >> 1;
    IdleSlot.#timesShed++;
    IdleSlot.#shortage = { budget: Math.max(FEW, half), until: performance.now() + SHORTAGE_LASTS };
    IdleSlot.#keepAtMost(half);
    return true;
  }

  static #keepAtMost(count: number): void {
    while (IdleSlot.#count > count) IdleSlot.#ends.#newer.evict();
  }
}

function isSamePeer(a: Peer | undefined, b: Peer | undefined): boolean {
  return a !== undefined && a.address === b?.address && a.port === b.port;
}
