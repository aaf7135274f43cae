import { setMaxListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { EXIT, Failure } from '../../failure.js';
import { ProgressBar } from '../../progress.js';
import { printFailure, standardError } from '../../sink.js';
import type { Flags } from '../flags.js';
import { makePlan } from '../plan.js';
import { Trace } from '../report/trace.js';
import { reportFailure, transfer } from '../transfer.js';
import { Group, type Job } from './group.js';
import { Session } from './session.js';

// As in curl.
const DEFAULT_PARALLEL = 50;
const MAX_PARALLEL = 300;

/**
 * All the transfers of one command line, in turn or with -Z. As in curl every URL is tried, and the exit code is
 * that of the last, or with -Z that of the last to fail.
 */
export class Run {
  readonly #groups: readonly Flags[];
  /** Any group has the flags that hold for the whole run. */
  readonly #flags: Flags;
  readonly #session: Session;
  readonly #stop = new AbortController();
  readonly #bar: ProgressBar;
  #running = 0;
  #finished = 0;
  #onFinished: (() => void) | undefined;
  #nextStart = 0;
  #exitCode = 0;
  /** For a cookie jar or a log that could not be written. It counts unless a transfer has failed. */
  #closingCode = 0;
  #bug: { error: unknown } | undefined;

  constructor(groups: readonly [Flags, ...Flags[]]) {
    const [flags] = groups;
    this.#groups = groups;
    this.#flags = flags;
    setMaxListeners(0, this.#stop.signal);
    this.#session = new Session(groups, new Trace(flags), flags.parallel ? this.#stop.signal : undefined);
    const wanted = flags.parallel && !flags.silent && !flags.verbose && flags.progressMeter;
    const toFiles = groups.every(({ outputUses, remoteNameAll }) => outputUses ?? remoteNameAll);
    this.#bar = new ProgressBar(
      'transfers',
      Boolean(wanted && (flags.progressBar || (toFiles && standardError().isTerminal))),
    );
  }

  async finish(): Promise<number> {
    try {
      let operands = 0;
      for (const flags of this.#groups) {
        if (!this.#stop.signal.aborted) await this.#startGroup(flags, operands);
        operands += flags.url?.length ?? 0;
      }
    } finally {
      await this.#untilFewerThan(1);
      this.#bar.finish();
      await this.#closing(this.#session.close());
    }
    if (this.#bug !== undefined) throw this.#bug.error;
    return this.#exitCode || this.#closingCode;
  }

  /** A group's files are read only now, since an earlier group may have written them. */
  async #startGroup(flags: Flags, earlier: number): Promise<void> {
    const { parallel, parallelMax } = flags;
    const limit = parallel ? Math.min(parallelMax || DEFAULT_PARALLEL, MAX_PARALLEL) : 1;
    let group: Group | undefined;
    let planned = false;
    try {
      const plan = await makePlan(flags);
      planned = true;
      group = await Group.open(this.#session, plan);
      for (const job of group.jobs(earlier)) {
        if (!parallel && flags.rate !== undefined) await this.#keepRate(flags.rate);
        this.#start(group, job);
        await this.#untilFewerThan(limit);
        if (this.#stop.signal.aborted) break;
      }
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      // Bad usage is told even with -s.
      await (planned ? reportFailure(flags, error) : printFailure(error));
      await this.#untilFewerThan(1);
      this.#exitCode = error.exitCode;
      this.#stop.abort();
    } finally {
      if (group !== undefined) await this.#closing(group.release());
    }
  }

  #start(group: Group, job: Job): void {
    this.#running++;
    group.hold();
    transfer(group, job)
      .then((exitCode) => this.#record(exitCode))
      .finally(() => this.#closing(group.release()))
      .catch((error: unknown) => {
        this.#bug ??= { error };
        this.#giveUp();
      })
      .finally(() => {
        this.#running--;
        this.#bar.update(++this.#finished);
        this.#onFinished?.();
      });
  }

  #record(exitCode: number): void {
    if (this.#stop.signal.aborted) return;
    if (exitCode !== 0 || !this.#flags.parallel) this.#exitCode = exitCode;
    if (exitCode !== 0 && this.#flags.failEarly) this.#giveUp();
  }

  #giveUp(): void {
    this.#stop.abort(new Failure(EXIT.aborted, 'The transfer was stopped, because another failed.'));
  }

  async #untilFewerThan(count: number): Promise<void> {
    while (this.#running >= count) await new Promise<void>((resolve) => (this.#onFinished = resolve));
  }

  async #keepRate(interval: number): Promise<void> {
    const wait = this.#nextStart - performance.now();
    if (wait > 0) await setTimeout(wait);
    this.#nextStart = performance.now() + interval;
  }

  async #closing(work: Promise<void>): Promise<void> {
    await work.catch(async (error: unknown) => {
      this.#closingCode = await reportFailure(this.#flags, error);
    });
  }
}
