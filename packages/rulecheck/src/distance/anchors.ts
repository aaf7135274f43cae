import type { YieldIfDue } from '../yielder.js';

const WINDOW = 48;
const BASE = 0x01000193;
/** One window in 16 is kept, chosen by its contents, so that both sequences keep the same ones. */
const SAMPLE_SHIFT = 28;
const MIN_GAP = 512;
const REPEATED = -1;

type Anchor = readonly [inFirst: number, inSecond: number];

/** Where each sampled window starts, by its hash. */
async function windowsOf(sequence: Int32Array, yieldIfDue: YieldIfDue): Promise<Map<number, number>> {
  const starts = new Map<number, number>();
  let leaving = 1;
  for (let count = 0; count < WINDOW; count++) leaving = Math.imul(leaving, BASE);
  for (let at = 0, hash = 0; at < sequence.length; at++) {
    if (at % 65_536 === 0) await yieldIfDue();
    const old = at < WINDOW ? 0 : Math.imul(sequence[at - WINDOW] as number, leaving);
    hash = (Math.imul(hash, BASE) + (sequence[at] as number) - old) | 0;
    if (at < WINDOW || Math.imul(hash, 0x9e3779b1) >>> SAMPLE_SHIFT !== 0) continue;
    starts.set(hash, starts.has(hash) ? REPEATED : at - WINDOW + 1);
  }
  return starts;
}

/** The longest chain that rises in the second sequence too, by patience sorting. */
function longestChain(anchors: readonly Anchor[]): Anchor[] {
  interface Link {
    anchor: Anchor;
    previous: Link | undefined;
  }
  const piles: Link[] = [];
  for (const anchor of anchors) {
    let [low, high] = [0, piles.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((piles[middle] as Link).anchor[1] < anchor[1]) low = middle + 1;
      else high = middle;
    }
    piles[low] = { anchor, previous: piles[low - 1] };
  }
  const chain: Anchor[] = [];
  for (let link = piles.at(-1); link; link = link.previous) chain.push(link.anchor);
  return chain.reverse();
}

/** Places that very likely belong together, in order: the starts of stretches that each sequence has once. */
export async function anchorsOf(a: Int32Array, b: Int32Array, yieldIfDue: YieldIfDue): Promise<Anchor[]> {
  const [inA, inB] = [await windowsOf(a, yieldIfDue), await windowsOf(b, yieldIfDue)];
  const shared: Anchor[] = [];
  for (const [hash, x] of inA) {
    const y = inB.get(hash) ?? REPEATED;
    if (x === REPEATED || y === REPEATED) continue;
    if (a.subarray(x, x + WINDOW).every((symbol, at) => symbol === b[y + at])) shared.push([x, y]);
  }
  const chain = longestChain(shared);
  // Pages that share only a few stretches do so by chance, and a cut there would mislead.
  if (chain.length * MIN_GAP * 8 < Math.min(a.length, b.length)) return [];
  const spaced: Anchor[] = [];
  for (const anchor of chain) if (anchor[0] - (spaced.at(-1)?.[0] ?? 0) >= MIN_GAP) spaced.push(anchor);
  return spaced;
}
