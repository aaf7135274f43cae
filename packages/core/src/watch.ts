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

/**
 * The watches of one signal, oldest first. They form a linked list, because a long-lived Set that changes at each
 * request keeps its past members in memory until a full garbage collection.
 */
interface Followers {
  first: ActiveWatch | undefined;
  last: ActiveWatch | undefined;
}

// One listener for each signal, however many calls share it: Node warns at the eleventh.
const bySignal = new WeakMap<AbortSignal, Followers>();

function onAbort(this: AbortSignal): void {
  const followers = bySignal.get(this);
  if (followers !== undefined) abortAll(followers);
}

// Each watch leaves the list before its callback runs.
function abortAll(followers: Followers): void {
  try {
    while (followers.first !== undefined) followers.first.abort();
  } finally {
    // A callback has thrown: the other calls must still end.
    if (followers.first !== undefined) abortAll(followers);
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
  /** The list of its signal's watches, while it is in that list. */
  #followers: Followers | undefined;
  #previous: ActiveWatch | undefined;
  #next: ActiveWatch | undefined;

  constructor({ deadline, signal }: Limits, work: Watched) {
    this.#work = work;
    this.#deadline = deadline;
    this.#signal = signal;
    this.at = deadline?.expiresAt ?? Number.POSITIVE_INFINITY;
    if (deadline !== undefined || signal !== undefined) this.#context = captureContext();
    if (this.at !== Number.POSITIVE_INFINITY) schedule(this);
    if (signal?.aborted) queueMicrotask(() => this.abort());
    else if (signal !== undefined) this.#follow(signal);
  }

  stop(): void {
    this.#work = this.#context = undefined;
    unschedule(this);
    if (this.#followers !== undefined) this.#leave(this.#followers, this.#signal as AbortSignal);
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

  #follow(signal: AbortSignal): void {
    let followers = bySignal.get(signal);
    if (followers === undefined) {
      followers = { first: undefined, last: undefined };
      bySignal.set(signal, followers);
      signal.addEventListener('abort', onAbort);
    }
    this.#followers = followers;
    this.#previous = followers.last;
    if (followers.last === undefined) followers.first = this;
    else followers.last.#next = this;
    followers.last = this;
  }

  #leave(followers: Followers, signal: AbortSignal): void {
    if (this.#previous === undefined) followers.first = this.#next;
    else this.#previous.#next = this.#next;
    if (this.#next === undefined) followers.last = this.#previous;
    else this.#next.#previous = this.#previous;
    this.#followers = this.#previous = this.#next = undefined;
    if (followers.first !== undefined) return;
    bySignal.delete(signal);
    signal.removeEventListener('abort', onAbort);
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
