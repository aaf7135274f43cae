import type { YieldIfDue } from '../yielder.js';
import { anchorsOf } from './anchors.js';

/** Cells of the table of common lengths that one comparison may fill: 100,000 symbols by 100,000. */
const MAX_CELLS = 1e10;
const MAX_CELLS_IN_PIECES = 2e9;
const MAX_MYERS_STEPS = 20_000_000;
// With a carry, the sum of two words of 30 bits is still a 32-bit integer.
const BITS = 30;
const FULL = 2 ** BITS - 1;

function withoutCommonEnds(a: Int32Array, b: Int32Array): [Int32Array, Int32Array] {
  const shorter = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < shorter && a[head] === b[head]) head++;
  while (head + tail < shorter && a[a.length - 1 - tail] === b[b.length - 1 - tail]) tail++;
  return [a.subarray(head, a.length - tail), b.subarray(head, b.length - tail)];
}

/** Myers, "An O(ND) difference algorithm" (1986). Quick when the edits are few; undefined when they are not. */
async function fewEdits(a: Int32Array, b: Int32Array, yieldIfDue: YieldIfDue): Promise<number | undefined> {
  const middle = Math.ceil(Math.sqrt(2 * MAX_MYERS_STEPS)) + 2;
  const furthest = new Int32Array(2 * middle + 1);
  for (let edits = 0, steps = 0; steps < MAX_MYERS_STEPS; edits++) {
    for (let diagonal = -edits; diagonal <= edits && steps < MAX_MYERS_STEPS; diagonal += 2) {
      const left = furthest[middle + diagonal - 1] as number;
      const right = furthest[middle + diagonal + 1] as number;
      const start = diagonal === -edits || (diagonal !== edits && left < right) ? right : left + 1;
      let x = start;
      while (x < a.length && x - diagonal < b.length && a[x] === b[x - diagonal]) x++;
      if (x >= a.length && x - diagonal >= b.length) return edits;
      furthest[middle + diagonal] = x;
      steps += 1 + x - start;
    }
    if (edits % 64 === 63) await yieldIfDue();
  }
  return undefined;
}

/** One word's worth of rows of the table. Gives how much they add to the longest common subsequence. */
function strip(rows: Int32Array, columns: Int32Array, masks: Int32Array, carries: Uint8Array): number {
  for (let bit = 0; bit < rows.length; bit++) (masks[rows[bit] as number] as number) |= 1 << bit;
  let word = FULL;
  for (let at = 0; at < columns.length; at++) {
    const mask = masks[columns[at] as number] as number;
    const sum = (word + (word & mask) + (carries[at] as number)) | 0;
    carries[at] = sum >>> BITS;
    word = (sum | (word & ~mask)) & FULL;
  }
  for (const symbol of rows) masks[symbol] = 0;
  let zeros = 0;
  for (let rest = ~word & FULL; rest !== 0; rest &= rest - 1) zeros++;
  return zeros;
}

/** The whole table, 30 cells at a time: Crochemore, Iliopoulos, Pinzon and Reid's bit vectors (2001). */
async function allEdits(
  first: Int32Array,
  second: Int32Array,
  masks: Int32Array,
  yieldIfDue: YieldIfDue,
): Promise<number> {
  const [a, b] = withoutCommonEnds(first, second);
  const carries = new Uint8Array(b.length);
  const stride = BITS * Math.ceil(100_000 / b.length);
  let common = 0;
  for (let at = 0; at < a.length && b.length > 0; at += BITS) {
    common += strip(a.subarray(at, at + BITS), b, masks, carries);
    if (at % stride === 0) await yieldIfDue();
  }
  return a.length + b.length - 2 * common;
}

/** Cuts both at the anchors, and evenly where those are far apart. Never less than the true count. */
async function editsInPieces(
  a: Int32Array,
  b: Int32Array,
  masks: Int32Array,
  yieldIfDue: YieldIfDue,
): Promise<number> {
  const cellsPerSymbol = MAX_CELLS_IN_PIECES / (a.length + b.length);
  let [x, y, edits] = [0, 0, 0];
  for (const [toX, toY] of [...(await anchorsOf(a, b, yieldIfDue)), [a.length, b.length] as const]) {
    const [width, height] = [toX - x, toY - y];
    const pieces = Math.ceil((width * height) / ((width + height) * cellsPerSymbol)) || 1;
    const piece = (whole: Int32Array, from: number, length: number, index: number): Int32Array =>
      whole.subarray(
        from + Math.floor((length * index) / pieces),
        from + Math.floor((length * (index + 1)) / pieces),
      );
    for (let index = 0; index < pieces; index++) {
      edits += await allEdits(piece(a, x, width, index), piece(b, y, height, index), masks, yieldIfDue);
    }
    [x, y] = [toX, toY];
  }
  return edits;
}

/** The insertions and deletions between two sequences whose symbols are below `alphabet`. */
export async function editCount(
  first: Int32Array,
  second: Int32Array,
  alphabet: number,
  yieldIfDue: YieldIfDue,
): Promise<{ edits: number; exact: boolean }> {
  const [a, b] = withoutCommonEnds(first, second);
  const cells = a.length * b.length;
  const few = cells / BITS > MAX_MYERS_STEPS ? await fewEdits(a, b, yieldIfDue) : undefined;
  if (few !== undefined) return { edits: few, exact: true };
  const exact = cells <= MAX_CELLS;
  return {
    edits: await (exact ? allEdits : editsInPieces)(a, b, new Int32Array(alphabet), yieldIfDue),
    exact,
  };
}
