// The soak: many requests through an opener, a dispatcher and an agent, with seeded faults at every phase. See README.md beside this.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { writeHeapSnapshot } from 'node:v8';
import { buildOpener } from '@hawser/opener';
import { call, callThrough, proxyOf } from './call.js';
import { census } from './census.js';
import { CLIENTS } from './clients.js';
import { growthBetween } from './heap.js';
import { ALLOWANCE, Ledger } from './ledger.js';
import { stageOutages } from './outages.js';
import { CACHES_FULL, FAULTS, PATIENCE, planOf } from './plan.js';
import { lagFreeSince, offTheClock, worstLag } from './pulse.js';

const CONCURRENCY = 64;
const FEWEST_REQUESTS = 3000;
// These come after the last snapshot, so that `close()` has connections to close.
const LAST_REQUESTS = 300;
/** How many bytes the heap may grow by between the snapshots. README.md gives the reasons. */
const GROWTH_ALLOWED = { data: 64e3, code: 4e6 };
const GIVE_UP = 3000;
const REQUESTS_PER_ROUND_OF_OUTAGES = 10_000;

function readFlags() {
  try {
    const { values } = parseArgs({
      options: { requests: { type: 'string', default: '200000' }, seed: { type: 'string', default: '1' } },
    });
    for (const [name, value] of Object.entries(values)) {
      if (!/^\d{1,9}$/.test(value)) throw new Error(`--${name} must be a whole number.`);
    }
    if (Number(values.requests) < FEWEST_REQUESTS) {
      throw new Error(
        `--requests must be at least ${FEWEST_REQUESTS}, to meet every fault and fill the caches.`,
      );
    }
    if (globalThis.gc === undefined) throw new Error('What is held cannot be counted without --expose-gc.');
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

/** @param {'tally' | 'hang up'} order @returns {Promise<import('./peers.js').Tally>} */
async function tellServers(order) {
  servers.send(order);
  return (await once(servers, 'message'))[0];
}

const options = {
  // A cache that fills early: at its usual size it would grow for the whole run.
  dns: { servers: [`127.0.0.1:${peers.ports.dns}`], cache: { maxEntries: 100 } },
  tls: { ca: peers.ca },
};
const opener = buildOpener(options);
const proxy = ({ pathname }) => proxyOf(planOf(seed, Number(pathname.split('/')[1])), peers);
const adapters = {
  dispatcher: CLIENTS.dispatcher({ ...options, proxy, timeout: PATIENCE, http2: true }),
  agent: CLIENTS.agent({ ...options, proxy, timeout: PATIENCE }),
};
// As a program's signal for shutting down: shared by many calls, and never fired.
const sharedSignal = new AbortController().signal;

/** @type {Set<{ dueAt: number, giveUp(): void }>} */
const underWay = new Set();
setInterval(() => {
  for (const each of underWay) if (lagFreeSince(each.dueAt) > GIVE_UP) each.giveUp();
}, 500).unref();

/** @param {import('./plan.js').Plan} plan */
async function attempt(plan) {
  const { promise: abandoned, resolve: giveUp } = withResolvers();
  const entry = { dueAt: performance.now() + plan.timeout, giveUp };
  // node:http adds a listener for each request, and warns at the eleventh.
  let signal = plan.id % 3 === 0 && plan.client !== 'agent' ? sharedSignal : undefined;
  let timer;
  const adapter = adapters[plan.client];
  // An adapter has one timeout for all of its calls, so a caller who wants a shorter one aborts.
  if (plan.fault === 'caller abort' || (adapter && plan.timeout < PATIENCE)) {
    const controller = new AbortController();
    signal = controller.signal;
    const abort = () => {
      entry.dueAt = performance.now();
      controller.abort(new Error(`Abort of #${plan.id}`));
    };
    timer = setTimeout(abort, plan.fault === 'caller abort' ? 100 * plan.moment ** 2 : plan.timeout);
  }
  underWay.add(entry);
  const settled = (adapter ? callThrough : call)(adapter ?? opener, plan, peers, signal).then(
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

let next = 0;

/** Goes on with the requests until `count` of them are done. @param {number} count */
async function soakUntil(count) {
  const work = async () => {
    while (next < count) {
      if (next > 0 && next % 20_000 === 0) console.error(`${next} of ${requests}`);
      await attempt(planOf(seed, next++));
    }
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, work));
}

const start = await census();
const snapshots = mkdtempSync(join(tmpdir(), 'hawser-soak-'));

/** The opener stays open, with all that it remembers. Idle connections, whose number varies, are ended. */
async function snapshotAtRest() {
  await tellServers('hang up');
  let left = 1;
  for (let tries = 0; tries < 10 && left > 0; tries++) left = (await census()).sockets - start.sockets;
  if (left > 0) ledger.violated('sockets', `${left} left after the servers hung up`);
  return offTheClock(() => writeHeapSnapshot(join(snapshots, `after-${next}.heapsnapshot`)));
}

const startedAt = performance.now();
const [from, to] = [Math.max(CACHES_FULL, Math.floor(requests / 10)), requests - LAST_REQUESTS];
await soakUntil(from);
const before = await snapshotAtRest();
await soakUntil(to);
const after = await snapshotAtRest();
await soakUntil(requests);
const seconds = (performance.now() - startedAt) / 1000;
const idle = await census();
for (const client of [opener, ...Object.values(adapters)]) await client.close();
const end = await census();
for (let done = 0; done < requests; done += REQUESTS_PER_ROUND_OF_OUTAGES)
  ledger.recordOutages(await stageOutages());

const { struck, violations } = await tellServers('tally');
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
const growth = growthBetween(before, after);
const kilobytes = (bytes) => `${bytes < 0 ? '' : '+'}${Math.round(bytes / 1000)} kB`;
if (growth.data > GROWTH_ALLOWED.data || growth.code > GROWTH_ALLOWED.code) {
  const most = growth.kinds.slice(0, 5).map(([kind, bytes]) => `${kind} ${kilobytes(bytes)}`);
  ledger.violated('heap', `Data that grew most: ${most.join(', ')}. The snapshots are in ${snapshots}`);
} else rmSync(snapshots, { recursive: true });

const change = (kind) => `${kind} ${start[kind]} → ${end[kind]}`;
const grown = (part) => `${part} ${kilobytes(growth[part])} (${kilobytes(GROWTH_ALLOWED[part])} allowed)`;
const report = [
  ledger.table(struck),
  '',
  ledger.tableOfLosses(),
  '',
  `${requests} requests, seed ${seed}, ${CONCURRENCY} at once, ${seconds.toFixed(0)} s, Node ${process.version}`,
  `Latest call: ${ledger.latest} ms past its limit (${ALLOWANCE} allowed), not counting event-loop lag (at worst ${worstLag.toFixed(0)} ms)`,
  `Held: ${['sockets', 'timers', 'descriptors'].map(change).join(', ')}`,
  `Heap, from request ${from} to ${to}: ${grown('data')}, ${grown('code')}`,
  ...[...ledger.violations].map(
    ([check, { count, examples }]) => `FAILED "${check}" (${count})\n  ${examples.join('\n  ')}`,
  ),
  ledger.violations.size === 0 ? 'Passed' : 'Failed',
];
// What has leaked must not keep the run from ending.
process.stdout.write(`${report.join('\n')}\n`, () => process.exit(ledger.violations.size === 0 ? 0 : 1));
