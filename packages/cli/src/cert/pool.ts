import { setImmediate } from 'node:timers/promises';

/** So that a burst of handshakes does not spend its own time limits waiting for the processor. */
const STARTS_PER_TURN = 8;

/**
 * One piece of work. It resolves to the jobs that follow from it, or to `crowded` to be run again among
 * fewer. It must not do that if it is `alone`.
 */
export type Job = (alone: boolean) => Promise<readonly Job[] | 'crowded'>;

/**
 * Runs the jobs, at most `most` at once, and takes the next only when there is room for it. If a job
 * throws, `stop` is aborted with its error, which must end the other jobs and the source. If the source
 * throws, the jobs that were started still finish.
 */
export async function runJobs(
  source: AsyncIterable<Job>,
  most: number,
  stop: AbortController,
): Promise<void> {
  const waiting: Job[] = [];
  let limit = most;
  let running = 0;
  let successes = 0;
  let cuts = 0;
  let wake: (() => void) | undefined;

  async function run(job: Job): Promise<void> {
    running++;
    const cutsBefore = cuts;
    try {
      const next = await job(limit === 1);
      if (next === 'crowded') {
        // As TCP does with its window: halve it once for a whole burst of failures, and grow it slowly.
        if (cuts === cutsBefore) {
          limit = Math.max(1, Math.floor(Math.min(limit, running) / 2));
          successes = 0;
          cuts++;
        }
        waiting.push(job);
      } else {
        waiting.push(...next);
        if (++successes >= limit && limit < most) [limit, successes] = [limit + 1, 0];
      }
    } catch (error) {
      stop.abort(error);
    }
    running--;
    while (running < limit && waiting.length > 0 && !stop.signal.aborted) void run(waiting.shift() as Job);
    wake?.();
  }

  async function until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => (wake = resolve));
  }

  try {
    let started = 0;
    for await (const job of source) {
      if (++started % STARTS_PER_TURN === 0) await setImmediate();
      await until(() => running < limit);
      if (stop.signal.aborted) break;
      void run(job);
    }
  } finally {
    await until(() => running === 0);
  }
  stop.signal.throwIfAborted();
}
