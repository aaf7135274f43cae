import { HawserError, TimeoutError } from '@hawser/core';
import { inflate, type Pump } from './mutation.js';
import { Random, type Split, type Target } from './target.js';

// What the engine and Node say when code is wrong, whichever class of error carries it.
const INTERNAL =
  /Cannot (?:read|set|destructure|convert)|is not (?:a function|iterable|defined)|Maximum call stack|Invalid (?:array|string|time|typed array) (?:length|value)|is out of range\. It must|outside buffer bounds|URI malformed/;

export interface Fault {
  /** Shrinking keeps to one kind. */
  kind: string;
  detail: string;
}

export interface Verdict {
  /** The result as JSON, or the error's code. */
  outcome: string;
  refused: boolean;
  fault?: Fault;
}

function isTyped(error: unknown, { fromPeer, refusal }: Target): error is Error & { code?: string } {
  if (!(error instanceof Error) || INTERNAL.test(error.message)) return false;
  // Every scripted peer ends its connection, so there is nothing to wait for.
  if (error instanceof TimeoutError) return false;
  if (error instanceof HawserError) return error.code !== 'ERR_FAILED';
  if (refusal !== undefined && error instanceof refusal) return true;
  // Ours are made in our source, as are the engine's. But the engine's are not sentences.
  const isOurs =
    /\bpackages.\w+.src\b/.test(/\n +at .*/.exec(error.stack)?.[0]) && /[.?]$/.test(error.message);
  return !fromPeer && error instanceof TypeError && isOurs;
}

async function attempt(target: Target, input: Buffer, split: Split): Promise<Verdict> {
  try {
    return { outcome: JSON.stringify(await target.run(input, split)) ?? '', refused: false };
  } catch (error) {
    if (!isTyped(error, target)) {
      const detail = String(error?.stack ?? error).slice(0, 1500);
      return { outcome: '', refused: true, fault: { kind: `an untyped error (${error?.name})`, detail } };
    }
    const outcome = `${error.name} ${error.code ?? ''}`;
    if (target.escapedLater || !/\p{Cc}/u.test(error.message)) return { outcome, refused: true };
    const detail = JSON.stringify(error.message);
    return { outcome, refused: true, fault: { kind: 'a control character in a message', detail } };
  }
}

const whole: Split = (bytes) => (bytes.length > 0 ? [bytes] : []);

function cutInto(sizeOf: () => number): Split {
  return (bytes) => {
    const pieces: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += pieces.at(-1).length)
      pieces.push(bytes.subarray(at, at + sizeOf()));
    return pieces;
  };
}

/** A result or a typed error, and the same one whether the bytes come whole, singly or cut at random. */
export async function judge(target: Target, input: Buffer): Promise<Verdict> {
  const first = await attempt(target, input, whole);
  if (first.fault !== undefined || !target.streams) return first;
  const random = new Random(input.length);
  for (const split of [cutInto(() => 1), cutInto(() => 1 + random.below(24))]) {
    const { outcome, fault } = await attempt(target, input, split);
    if (fault !== undefined) return { ...first, fault };
    if (outcome === first.outcome) continue;
    const detail = `whole: ${first.outcome.slice(0, 600)}\nsplit: ${outcome.slice(0, 600)}`;
    return { ...first, fault: { kind: 'an outcome that depends on the split', detail } };
  }
  return first;
}

// Small first, so that a pattern which takes exponential time is caught before it takes for ever.
const SIZES = [28, 1000, 12_000, 48_000];
// Comparing each entry with every other shows only when there are thousands.
const MANY_ENTRIES = 400_000;
const NOTICEABLE = 60;
// Compilation and garbage collection are a small part of a cost this great, so it is measured only once.
const GREAT = 1000;
// Four times the input costs a linear parser four times as much, and a quadratic one sixteen times.
const GROWTH = 10;

/** Milliseconds of processor time, which other work on the machine does not add to. */
async function costOf(target: Target, input: Buffer): Promise<Verdict & { cost: number }> {
  const start = process.cpuUsage();
  const verdict = await attempt(target, input, whole);
  const { user, system } = process.cpuUsage(start);
  return { ...verdict, cost: (user + system) / 1000 };
}

/** Tries the pump at growing sizes. With `timed`, a cost that outgrows the input is a fault. */
export async function judgePump(target: Target, pump: Pump, timed: boolean): Promise<Fault | undefined> {
  const sizes = pump.counts ? [...SIZES, MANY_ENTRIES] : SIZES;
  for (const size of timed ? sizes : [1000]) {
    const { fault, cost } = await costOf(target, inflate(pump, size));
    if (fault !== undefined) return { ...fault, detail: `at ${size} bytes: ${fault.detail}` };
    if (!timed || cost < NOTICEABLE) continue;
    // The least of three leaves out compilation and garbage collection.
    const least = async (bytes: number, ...costs: number[]): Promise<number> => {
      while (costs.length < 3 && !(costs[0] >= GREAT))
        costs.push((await costOf(target, inflate(pump, bytes))).cost);
      return Math.min(...costs);
    };
    const [small, large] = [await least(size / 4), await least(size, cost)];
    if (large < NOTICEABLE || large < GROWTH * small) continue;
    // Outgrowing the heap's young generation is a single step up. A true fault goes on growing.
    if (size > SIZES[0] && large < 2000 && (await least(size * 2)) < 3 * large) continue;
    const detail = `${size / 4} bytes take ${small.toFixed(1)} ms, and ${size} take ${large.toFixed(0)} ms`;
    return { kind: 'a cost that outgrows the input', detail };
  }
  return undefined;
}
