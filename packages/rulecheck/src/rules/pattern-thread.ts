import type { Worker } from 'node:worker_threads';
import { toHawserError } from '@hawser/core/kit';

/** How long one pattern may take over one URL, in milliseconds. */
export const PATTERN_LIMIT = 500;
const POLL_INTERVAL = 50;
const IDLE = -1;

/** The first pattern that matched a URL: where, and the whole match followed by the groups. */
type Hit = { pattern: number; at: number; groups: (string | undefined)[] } | null;

/** The places of a pattern and of the URL on which it failed. With no `reason`, it ran out of time. */
interface Failure {
  pattern: number;
  url: number;
  reason?: string;
}

/** A hit for each URL, or else the failure. */
type Answer = Hit[] | Failure;

// Before each match the thread writes its job, URL and pattern to shared memory, where a match that does not
// end can be seen. It sends its answers as it goes, so that stopping it wastes little work. A node:vm timeout
// would be simpler, but aborts the process if no file descriptor is free. Source text survives any bundler.
const SOURCE = `
const { parentPort, workerData: place } = process.getBuiltinModule('node:worker_threads');
function answer([patterns, urls], job) {
  const hits = [];
  for (let url = 0; url < urls.length; url++) {
    hits[url] = null;
    for (let pattern = 0; pattern < patterns.length && hits[url] === null; pattern++) {
      Atomics.store(place, 0, job);
      Atomics.store(place, 1, url);
      Atomics.store(place, 2, pattern);
      try {
        const match = new RegExp(patterns[pattern]).exec(urls[url]);
        if (match) hits[url] = { pattern, at: match.index, groups: match.slice(0, 10) };
      } catch (error) {
        return { pattern, url, reason: error.message };
      }
    }
  }
  return hits;
}
parentPort.on('message', (jobs) => {
  const answers = [];
  let sentAt = Date.now();
  for (let job = 0; job < jobs.length; job++) {
    answers.push(answer(jobs[job], job));
    Atomics.store(place, 0, ${IDLE});
    if (job + 1 < jobs.length && Date.now() - sentAt < ${POLL_INTERVAL}) continue;
    parentPort.postMessage(answers.splice(0));
    sentAt = Date.now();
  }
});
`;

interface Waiter {
  job: [patterns: readonly string[], urls: readonly string[]];
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

let thread: { worker: Worker; place: Int32Array } | undefined;
let waiting: Waiter[] = [];
/** The batch that the thread has, and how many of it are answered. */
let running: Waiter[] = [];
let answered = 0;
let watchTimer: NodeJS.Timeout | undefined;

function start(): NonNullable<typeof thread> {
  const { Worker } = process.getBuiltinModule('node:worker_threads');
  const place = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT)).fill(IDLE);
  const worker: Worker = new Worker(SOURCE, { eval: true, execArgv: [], workerData: place })
    .on('message', (answers: Answer[]) => thread?.worker === worker && receive(answers))
    .on('error', (error) => thread?.worker === worker && abandon(error));
  return { worker, place };
}

/** Gives those of the batch that have no answer. */
function endBatch(): Waiter[] {
  clearInterval(watchTimer);
  const left = running.slice(answered);
  [running, answered] = [[], 0];
  return left;
}

function receive(answers: Answer[]): void {
  for (const answer of answers) running[answered++]?.resolve(answer);
  if (answered < running.length) return;
  endBatch();
  send();
}

function abandon(cause: unknown): void {
  // Where a thread cannot start, Node names the system's error only in the message.
  const code = /\bE[MN]FILE\b/.exec(String(cause))?.[0];
  const fault = code ? Object.assign(new Error(`too many open files (${code})`, { cause }), { code }) : cause;
  const error = toHawserError(fault, undefined, 'The thread that runs patterns failed');
  thread = undefined;
  for (const waiter of [...endBatch(), ...waiting.splice(0)]) waiter.reject(error);
}

/** A match can be stopped only with its thread. The rest of the batch goes to a new one. */
function stopMatch(worker: Worker, [job, url, pattern]: [number, number, number]): void {
  const stuck = running[job] as Waiter;
  thread = undefined;
  waiting = [...endBatch().filter((each) => each !== stuck), ...waiting];
  void worker.terminate();
  stuck.resolve({ pattern, url });
  send();
}

/** Stops a match that is stuck. It counts polls and not time, so that a pause of the process is not blamed on a pattern. */
function watch({ worker, place }: NonNullable<typeof thread>): NodeJS.Timeout {
  let last = '';
  let unchanged = 0;
  return setInterval(() => {
    const now = [0, 1, 2].map((at) => Atomics.load(place, at)) as [number, number, number];
    unchanged = now[0] !== IDLE && String(now) === last ? unchanged + 1 : 0;
    last = String(now);
    if (unchanged * POLL_INTERVAL >= PATTERN_LIMIT) stopMatch(worker, now);
  }, POLL_INTERVAL);
}

function send(): void {
  if (running.length > 0) return;
  if (waiting.length === 0) {
    thread?.worker.unref();
    return;
  }
  [running, waiting] = [waiting, []];
  try {
    thread ??= start();
    thread.worker.ref();
    thread.worker.postMessage(running.map(({ job }) => job));
    watchTimer = watch(thread);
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
