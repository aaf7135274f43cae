import { performance } from 'node:perf_hooks';
// Node's own, so that an immediate cannot be lost when a program's fake timers are taken away.
import { setImmediate } from 'node:timers';
import { type Alarm, hold, schedule, unschedule } from './alarm.js';
import { captureContext } from './async-context.js';

/**
 * Calls `onIdle` when nothing has happened for a while. `restart` is cheap enough for every chunk: it moves
 * a number, and the shared timer catches up when it fires. It keeps the process alive only while it counts,
 * and never with `keepAlive: false`. `onIdle` runs in the async context in which the timer was made.
 */
export class IdleTimer {
  readonly #limit: number;
  readonly #onIdle: () => void;
  readonly #keepAlive: boolean;
  readonly #context = captureContext();
  #alarm: Alarm | undefined;
  #dueAt = Number.POSITIVE_INFINITY;

  /** It does not count until `restart` is called. A `limit` of `Infinity` never runs out. */
  constructor(limit: number, onIdle: () => void, options?: { keepAlive?: boolean }) {
    this.#keepAlive = options?.keepAlive !== false;
    this.#limit = limit;
    this.#onIdle = onIdle;
  }

  /** Counts from now, up to its own limit or to another. */
  restart(limit = this.#limit): void {
    this.#dueAt = performance.now() + limit;
    if (limit === Number.POSITIVE_INFINITY) this.stop();
    else if (this.#alarm === undefined || this.#alarm.at > this.#dueAt) this.#schedule();
    else hold(this.#alarm, this.#keepAlive);
  }

  /** Stops counting, where a `restart` will soon follow. */
  pause(): void {
    this.#dueAt = Number.POSITIVE_INFINITY;
    if (this.#alarm !== undefined) hold(this.#alarm, false);
  }

  /** Stops counting, and frees its place on the shared timer. */
  stop(): void {
    this.#dueAt = Number.POSITIVE_INFINITY;
    if (this.#alarm !== undefined) unschedule(this.#alarm);
    this.#alarm = undefined;
  }

  #schedule(): void {
    if (this.#alarm !== undefined) unschedule(this.#alarm);
    // Timers run before I/O. If this process was busy, what the peer sent meanwhile must count first.
    const ring = (): void => void setImmediate(() => this.#check(alarm));
    const alarm: Alarm = { at: this.#dueAt, index: -1, held: this.#keepAlive, ring };
    this.#alarm = alarm;
    schedule(alarm);
  }

  #check(rung: Alarm): void {
    if (rung !== this.#alarm) return;
    this.#alarm = undefined;
    if (this.#dueAt === Number.POSITIVE_INFINITY) return;
    // Compared with the alarm, not the clock: a restart since it was set has earned a full wait.
    if (this.#dueAt > rung.at) this.#schedule();
    else {
      this.stop();
      this.#context.runInAsyncScope(this.#onIdle);
    }
  }
}
