import type { Worker } from 'node:worker_threads';

/** How long one pattern may take over one URL, in milliseconds. */
export const PATTERN_LIMIT = 500;
const SLICE = 50;

/** The first pattern that matched a URL: where, and the whole match followed by the groups. */
export type Hit = { pattern: number; at: number; groups: (string | undefined)[] } | null;

export interface Answer {
  /** One for each URL, up to the failure if there is one. */
  hits: Hit[];
  /** With no `reason`, the pattern ran out of time. */
  failure?: { pattern: number; reason?: string };
}

type Job = [patterns: readonly string[], urls: readonly string[]];

// Only V8 can stop a running pattern, and a script's timeout is how it is asked to. Setting one is costly, so
// many matches share a short one. The match that it interrupts gets a second try with the whole limit, which
// also keeps a pause of the machine from being blamed on a pattern. An interrupt can come between any two
// statements, so each step can be repeated. It is source text so that it survives any bundler.
const SOURCE = `
const { parentPort } = process.getBuiltinModule('node:worker_threads');
const script = new (process.getBuiltinModule('node:vm').Script)('task()');
function finishes(task, timeout) {
  globalThis.task = task;
  try {
    script.runInThisContext({ timeout });
    return true;
  } catch (error) {
    if (error.code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    return false;
  }
}
parentPort.on('message', (jobs) => {
  const answers = jobs.map(() => ({ hits: [] }));
  let place = { job: 0, url: 0, pattern: 0 };
  const fail = ({ job, url, pattern }, reason) => {
    answers[job] = { hits: answers[job].hits.slice(0, url), failure: { pattern, reason } };
    place = { job: job + 1, url: 0, pattern: 0 };
  };
  const step = () => {
    const { job, url, pattern } = place;
    const [patterns, urls] = jobs[job];
    if (url === urls.length) return void (place = { job: job + 1, url: 0, pattern: 0 });
    let match = null;
    try {
      if (pattern < patterns.length) match = new RegExp(patterns[pattern]).exec(urls[url]);
    } catch (error) {
      return fail(place, error.message);
    }
    if (!match && pattern + 1 < patterns.length) return void (place = { job, url, pattern: pattern + 1 });
    answers[job].hits[url] = match && { pattern, at: match.index, groups: match.slice(0, 10) };
    place = { job, url: url + 1, pattern: 0 };
  };
  const all = () => {
    while (place.job < jobs.length) step();
  };
  while (!finishes(all, ${SLICE}) && place.job < jobs.length) {
    const stuck = place;
    if (!finishes(step, ${PATTERN_LIMIT}) && place === stuck) fail(stuck);
  }
  parentPort.postMessage(answers);
});
`;

interface Waiter {
  job: Job;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

let worker: Worker | undefined;
let waiting: Waiter[] = [];
let running: Waiter[] = [];

function start(): Worker {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  return new Worker(SOURCE, { eval: true, execArgv: [] })
    .on('message', (answers: Answer[]) => {
      for (const [at, waiter] of running.splice(0).entries()) waiter.resolve(answers[at] as Answer);
      send();
    })
    .on('error', abandon);
}

function abandon(error: unknown): void {
  worker = undefined;
  for (const waiter of [...running.splice(0), ...waiting.splice(0)]) waiter.reject(error);
}

function send(): void {
  if (running.length > 0) return;
  if (waiting.length === 0) {
    worker?.unref();
    return;
  }
  [running, waiting] = [waiting, []];
  try {
    worker ??= start();
    worker.ref();
    worker.postMessage(running.map(({ job }) => job));
  } catch (error) {
    abandon(error);
  }
}

/**
 * Finds the first pattern that matches each URL, on another thread, so that sockets and timers carry on
 * whatever a pattern does. Calls made together travel together. When idle, the thread keeps no process alive.
 */
export function firstMatches(patterns: readonly string[], urls: readonly string[]): Promise<Answer> {
  return new Promise((resolve, reject) => {
    if (waiting.push({ job: [patterns, urls], resolve, reject }) === 1) queueMicrotask(send);
  });
}
