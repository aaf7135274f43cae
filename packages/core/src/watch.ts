import type { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { type Alarm, hold, schedule, unschedule } from './alarm.js';
import { captureContext } from './async-context.js';
import type { Deadline } from './deadline.js';
import { type Limits, timedOut } from './limits.js';
import type { Phase } from './seams.js';

/** Work that a `Watch` can end. `phase` and `subject` are read when the time is up, so they may change. */
export interface Watched {
  readonly phase: Phase;
  /** The peer or name that the timeout message mentions. */
  readonly subject: string;
  /** The option that the timeout message names, if that is not `timeout`. */
  readonly option?: string;
  /**
   * Called at most once, never synchronously, with a `TimeoutError` or the signal's reason. It runs in the
   * async context in which the watch was made.
   */
  fail(reason: unknown): void;
}

/** Ends work at its deadline or on its signal. It is cheap enough to make one for each request. */
export interface Watch {
  /** Call it when the work is over. It may be called again. */
  stop(): void;
  /** Whether the deadline keeps the process alive, as it does at first. Pass false while nobody waits. */
  keepAlive(held: boolean): void;
}

// One listener for each signal, however many calls share it: Node warns at the eleventh.
const bySignal = new WeakMap<AbortSignal, Set<ActiveWatch>>();

function onAbort(this: AbortSignal): void {
  abortAll(bySignal.get(this) ?? new Set());
}

// Each watch leaves the set before its callback runs.
function abortAll(watches: Set<ActiveWatch>): void {
  try {
    for (const each of watches) each.abort();
  } finally {
    // A callback has thrown: the other calls must still end.
    if (watches.size > 0) abortAll(watches);
  }
}

class ActiveWatch implements Watch, Alarm {
  readonly at: number;
  index = -1;
  held = true;
  #work: Watched | undefined;
  #context: AsyncResource | undefined;
  readonly #deadline: Deadline | undefined;
  readonly #signal: AbortSignal | undefined;

  constructor({ deadline, signal }: Limits, work: Watched) {
    this.#work = work;
    this.#deadline = deadline;
    this.#signal = signal;
    this.at = deadline?.expiresAt ?? Number.POSITIVE_INFINITY;
    if (deadline !== undefined || signal !== undefined) this.#context = captureContext();
    if (this.at !== Number.POSITIVE_INFINITY) schedule(this);
    if (signal === undefined) return;
    if (signal.aborted) {
      queueMicrotask(() => this.abort());
      return;
    }
    const others = bySignal.get(signal);
    if (others !== undefined) {
      others.add(this);
      return;
    }
    bySignal.set(signal, new Set([this]));
    signal.addEventListener('abort', onAbort);
  }

  stop(): void {
    this.#work = this.#context = undefined;
    unschedule(this);
    if (this.#signal === undefined) return;
    const watches = bySignal.get(this.#signal);
    if (watches?.delete(this) && watches.size === 0) {
      bySignal.delete(this.#signal);
      this.#signal.removeEventListener('abort', onAbort);
    }
  }

  keepAlive(held: boolean): void {
    hold(this, held);
  }

  ring(): void {
    const work = this.#work;
    if (work === undefined) return;
    const deadline = this.#deadline as Deadline;
    // Fake timers ring ahead of the clock. All who share the deadline must agree that it has passed.
    if (deadline.remaining() > 0) Reflect.set(deadline, 'expiresAt', performance.now());
    this.#fail(timedOut(deadline, work.phase, work.subject, work.option));
  }

  abort(): void {
    this.#fail(this.#signal?.reason);
  }

  #fail(reason: unknown): void {
    const work = this.#work;
    const context = this.#context;
    this.stop();
    if (work !== undefined) context?.runInAsyncScope(work.fail, work, reason);
  }
}

/** Calls `work.fail` when the deadline passes or the signal fires, unless the watch is stopped first. */
export function watch(limits: Limits, work: Watched): Watch {
  return new ActiveWatch(limits, work);
}
