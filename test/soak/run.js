// The soak: many requests through one opener, with seeded faults at every phase. See README.md beside this.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { buildOpener } from '@hawser/opener';
import { call } from './call.js';
import { census } from './census.js';
import { ALLOWANCE, Ledger } from './ledger.js';
import { FAULTS, planOf } from './plan.js';
import { lagFreeSince, worstLag } from './pulse.js';

const CONCURRENCY = 64;
// These load and compile the code before the first census. They are judged like the rest.
const WARM_UP = 2000;
const HEAP_ALLOWANCE = 6e6;
const GIVE_UP = 3000;

function readFlags() {
  try {
    const { values } = parseArgs({
      options: { requests: { type: 'string', default: '200000' }, seed: { type: 'string', default: '1' } },
    });
    for (const [name, value] of Object.entries(values)) {
      if (!/^\d{1,9}$/.test(value)) throw new Error(`--${name} must be a whole number.`);
    }
    if (globalThis.gc === undefined) throw new Error('The heap cannot be measured without --expose-gc.');
    return { requests: Number(values.requests), seed: Number(values.seed) };
  } catch (error) {
    console.error(`${error.message}\nUsage: npm run soak -- [--requests N] [--seed N]`);
    process.exit(2);
  }
}

const { requests, seed } = readFlags();
const ledger = new Ledger();
for (const event of ['uncaughtException', 'unhandledRejection', 'warning']) {
  process.on(event, (error) => ledger.violated('nothing uncaught', `${event}: ${error?.stack ?? error}`));
}

const servers = fork(new URL('peers.js', import.meta.url), [String(seed)], { execArgv: [] });
servers.on('exit', (code, signal) => {
  console.error(`The servers' process ended (${signal ?? code}), so the run proves nothing.`);
  process.exit(2);
});
/** @type {[import('./peers.js').Peers]} */
const [peers] = await once(servers, 'message');

/** @type {Set<{ dueAt: number, giveUp(): void }>} */
const underWay = new Set();
setInterval(() => {
  for (const each of underWay) if (lagFreeSince(each.dueAt) > GIVE_UP) each.giveUp();
}, 500).unref();

/** @param {import('@hawser/opener').OpenerDirector} opener @param {import('./plan.js').Plan} plan */
async function attempt(opener, plan, sharedSignal) {
  const { promise: abandoned, resolve: giveUp } = withResolvers();
  const entry = { dueAt: performance.now() + plan.timeout, giveUp };
  let signal = plan.id % 3 === 0 ? sharedSignal : undefined;
  let timer;
  if (plan.fault === 'caller abort') {
    const controller = new AbortController();
    signal = controller.signal;
    const abort = () => {
      entry.dueAt = performance.now();
      controller.abort(new Error(`Abort of #${plan.id}`));
    };
    timer = setTimeout(abort, 100 * plan.moment ** 2);
  }
  underWay.add(entry);
  const settled = call(opener, plan, peers, signal).then(
    (answer) => ({ answer }),
    (error) => ({ error }),
  );
  const ending = await Promise.race([settled, abandoned]);
  underWay.delete(entry);
  clearTimeout(timer);
  if (ending === undefined) ledger.violated('settles', JSON.stringify(plan));
  else ledger.record(plan, { ...ending, dueAt: entry.dueAt, signal });
}

function withResolvers() {
  let resolve;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Makes the requests numbered from `from` up to `to`, and returns their opener, still open. */
async function soak(from, to) {
  const opener = buildOpener({ dns: { servers: [`127.0.0.1:${peers.ports.dns}`] }, tls: { ca: peers.ca } });
  // As a program's signal for shutting down: shared by many calls, and never fired.
  const { signal } = new AbortController();
  let next = from;
  const work = async () => {
    while (next < to) {
      if (next > 0 && next % 20_000 === 0) console.error(`${next} of ${requests}`);
      await attempt(opener, planOf(seed, next++), signal);
    }
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, work));
  return opener;
}

const start = await census();
const startedAt = performance.now();
const warmUp = Math.min(WARM_UP, Math.floor(requests / 2));
await (await soak(0, warmUp)).close();
const warm = await census();
const opener = await soak(warmUp, requests);
const seconds = (performance.now() - startedAt) / 1000;
const idle = await census();
await opener.close();
// The opener is still reachable, so what it failed to forget is counted.
const end = await census();

servers.send('tally');
/** @type {[import('./peers.js').Tally]} */
const [{ struck, violations }] = await once(servers, 'message');
for (const [check, detail] of violations) ledger.violated(check, detail);
for (const fault of Object.keys(FAULTS)) {
  if (ledger.occurrences(fault, struck) === 0) ledger.violated('every fault', `${fault} never occurred`);
}
if (idle.holding > start.holding) {
  ledger.violated('idle', `${idle.holding - start.holding} sockets or timers keep the process alive`);
}
for (const kind of ['sockets', 'timers', 'descriptors']) {
  if (end[kind] > start[kind]) ledger.violated(kind, `${end[kind] - start[kind]} left`);
}
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;
if (end.heap - warm.heap > HEAP_ALLOWANCE) ledger.violated('heap', `${megabytes(end.heap - warm.heap)} more`);

const change = (kind) => `${kind} ${start[kind]} → ${end[kind]}`;
const report = [
  ledger.table(struck),
  '',
  `${requests} requests, seed ${seed}, ${CONCURRENCY} at once, ${seconds.toFixed(0)} s, Node ${process.version}`,
  `Latest call: ${ledger.latest} ms past its limit (${ALLOWANCE} allowed), not counting event-loop lag (at worst ${worstLag.toFixed(0)} ms)`,
  `Held: ${['sockets', 'timers', 'descriptors'].map(change).join(', ')}`,
  `Heap: ${megabytes(warm.heap)} after warming up → ${megabytes(end.heap)} (${megabytes(HEAP_ALLOWANCE)} more allowed)`,
  ...[...ledger.violations].map(
    ([check, { count, examples }]) => `FAILED "${check}" (${count})\n  ${examples.join('\n  ')}`,
  ),
  ledger.violations.size === 0 ? 'Passed' : 'Failed',
];
// What has leaked must not keep the run from ending.
process.stdout.write(`${report.join('\n')}\n`, () => process.exit(ledger.violations.size === 0 ? 0 : 1));
