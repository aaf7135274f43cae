import { randomInt } from 'node:crypto';
import type { YieldIfDue } from '../yielder.js';

// As in bsdiff, a shorter match is not worth a copy.
const RUN = 8;
const STRIDE = 1 << 16;

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Every run of 8 bytes in a page, as an open-addressed table of positions. */
class Runs {
  readonly #source: DataView;
  /** A position plus one; 0 is an empty slot. */
  readonly #slots: Int32Array;
  readonly #shift: number;
  // Random, so that nobody can write a page whose runs all collide.
  readonly #seed = randomInt(2 ** 30);

  constructor(source: Buffer) {
    const bits = Math.ceil(Math.log2(source.length * 1.5 + 2));
    this.#source = viewOf(source);
    this.#slots = new Int32Array(2 ** bits);
    this.#shift = 32 - bits;
  }

  add(from: number, to: number): void {
    for (let at = from; at < to; at++) this.#slots[this.#slotOf(this.#source, at)] = at + 1;
  }

  has(page: DataView, at: number): boolean {
    return this.#slots[this.#slotOf(page, at)] !== 0;
  }

  /** The slot that holds the run, or else the one in which it belongs. */
  #slotOf(page: DataView, at: number): number {
    const slots = this.#slots;
    const low = page.getInt32(at, true);
    const high = page.getInt32(at + 4, true);
    const half = Math.imul(low ^ this.#seed, 0x9e3779b1);
    const mixed = Math.imul(half ^ (half >>> 15) ^ high, 0x85ebca6b);
    let slot = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> this.#shift;
    for (let held = slots[slot] as number; held !== 0; held = slots[slot] as number) {
      if (this.#source.getInt32(held - 1, true) === low && this.#source.getInt32(held + 3, true) === high)
        break;
      slot = (slot + 1) & (slots.length - 1);
    }
    return slot;
  }
}

/** The share of the bytes of `page` that lie in no run of 8 or more that `source` has too. Linear in time. */
export async function uncopiedShare(page: Buffer, source: Buffer, yieldIfDue: YieldIfDue): Promise<number> {
  if (page.length < RUN) return source.includes(page) ? 0 : 1;
  const runs = new Runs(source);
  for (let at = 0; at + RUN <= source.length; at += STRIDE) {
    runs.add(at, Math.min(at + STRIDE, source.length - RUN + 1));
    await yieldIfDue();
  }
  const view = viewOf(page);
  let copied = 0;
  let end = 0;
  for (let at = 0; at + RUN <= page.length; at++) {
    if (at % STRIDE === 0) await yieldIfDue();
    if (!runs.has(view, at)) continue;
    copied += at + RUN - Math.max(at, end);
    end = at + RUN;
  }
  return (page.length - copied) / page.length;
}
