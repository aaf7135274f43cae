import { mutate, type Pump, pumpOf, shrink } from './mutation.js';
import { type Fault, judge, judgePump } from './oracle.js';
import { bytesOf, Random, type Target } from './target.js';

const MAX_CORPUS = 200;
const MAX_INPUT = 8192;
const PUMP_EVERY = 8;

export interface Campaign {
  seed: number;
  /** It stops at whichever of these comes first. */
  cases?: number;
  time?: number;
  /** Whether to look for inputs that are slow for their size. */
  timed: boolean;
}

export interface Tally {
  cases: number;
  accepted: number;
  refused: number;
}

const quoted = (text: string): string =>
  JSON.stringify(text).replace(/[\x7f-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);

async function shrunkInput(target: Target, input: string, { kind }: Fault): Promise<[string, Fault]> {
  const faultOf = async (text: string) => (await judge(target, bytesOf(text))).fault;
  const least = await shrink(input, async (text) => (await faultOf(text))?.kind === kind, 1500);
  return [quoted(least), await faultOf(least)];
}

async function shrunkPump(target: Target, pump: Pump, { kind }: Fault, timed: boolean): Promise<string> {
  const least = { ...pump };
  for (const part of ['after', 'before'] as const) {
    const fails = async (text: string) =>
      (await judgePump(target, { ...least, [part]: text }, timed))?.kind === kind;
    least[part] = await shrink(least[part], fails, 4);
  }
  return `${quoted(least.before)} + ${quoted(least.unit)} ${least.counts ? 'counting up' : 'repeated'} + ${quoted(least.after)}`;
}

/** Resolves to what it tried, or throws at the first fault, with the seed and the shrunk input. */
export async function fuzz(target: Target, campaign: Campaign): Promise<Tally> {
  const { seed, cases = Number.POSITIVE_INFINITY, time = Number.POSITIVE_INFINITY, timed } = campaign;
  // Pumps get half of the time. With a sequence each, the machine's speed changes no input.
  const [random, pumps] = [new Random(seed), new Random(~seed)];
  let pumping = 0;
  const tally = { cases: 0, accepted: 0, refused: 0 };
  const failure = (input: string, { kind, detail }: Fault): Error =>
    new Error(
      `${target.name} gave ${kind}.\ninput: ${input}\n${detail}\n` +
        `Again: FUZZ_SEED=${seed} FUZZ_TARGET=${target.name} npm run fuzz`,
    );
  // An input with a new shape of outcome is kept to be mutated further, so the search goes deeper.
  const corpus = [...target.seeds];
  const shapes = new Set<string>();

  for (
    const start = performance.now();
    tally.cases < cases && performance.now() < start + time;
    tally.cases++
  ) {
    const unchanged = target.seeds[tally.cases];
    const now = performance.now();
    if (unchanged === undefined && (timed ? pumping < (now - start) / 2 : tally.cases % PUMP_EVERY === 0)) {
      const pump = pumpOf(pumps.pick(target.seeds), target, pumps);
      const fault = await judgePump(target, pump, timed);
      if (fault !== undefined) throw failure(await shrunkPump(target, pump, fault, timed), fault);
      pumping += performance.now() - now;
      continue;
    }
    const parent = random.pick(random.pick([target.seeds, corpus]));
    const input = unchanged ?? mutate(parent, target, random).slice(0, MAX_INPUT);
    const { outcome, refused, fault } = await judge(target, bytesOf(input));
    if (fault !== undefined) {
      const [least, itsFault = fault] = await shrunkInput(target, input, fault);
      throw failure(least, itsFault);
    }
    // A seed that is refused would leave the parser behind it untried.
    if (unchanged !== undefined && refused)
      throw failure(quoted(input), { kind: 'a refusal of a seed', detail: outcome });
    tally[refused ? 'refused' : 'accepted']++;
    const shape = refused ? outcome : outcome.replace(/[^[\]{}:,]+/g, '');
    if (corpus.length < MAX_CORPUS && !shapes.has(shape)) corpus.push(input);
    if (corpus.length < MAX_CORPUS) shapes.add(shape);
  }
  return tally;
}
