import type { Socket } from 'node:net';
import { TimeoutError } from './errors.js';
import { IdleTimer } from './idle-timer.js';
import { type Limits, timedOut } from './limits.js';
import { Scope } from './scope.js';
import type { Phase } from './seams.js';
import { type Watch, type Watched, watch } from './watch.js';

/** Several ways to one connection, such as a host's addresses or a list of proxies, and how to try each. */
export interface RacePlan<Way> {
  /** What a timeout's message mentions, where no attempt has one of its own. It is read when the time is up. */
  readonly subject: string;
  /**
   * With a phase, the race ends itself at the deadline, and reads this then. Without one, `next` and `dial`
   * must obey the deadline, so that their errors can name the exact phase.
   */
  readonly phase?: Phase;
  /** How long an attempt runs alone, or half of the time left if that is less. `Infinity` awaits its failure. */
  readonly attemptDelay: number;
  /** Keeps `attemptDelay` as it is, however little time is left. */
  readonly fixedDelay?: boolean;
  /** The next way, or `undefined` if none is left. It is asked again after each failure, which may add one. */
  next(race: Scope): Way | undefined | Promise<Way | undefined>;
  /** Whether `next` is known to have no more, which spares the last attempt a timer. */
  isExhausted?(): boolean;
  /** Makes one attempt. Its scope ends if it loses, and never once it has won. */
  dial(way: Way, attempt: Scope): Promise<Socket>;
  /** Told of each attempt that fails while the race is on. */
  failed(way: Way, error: unknown): void;
  /** Told of each attempt that was still running when a later one won. */
  overtaken?(way: Way): void;
  /** Told of the winner, after the others have been ended. */
  won?(way: Way, socket: Socket): void;
  /** The error once nothing is left to wait for. It is given the timeout, if the deadline was the reason. */
  failure(timeout: TimeoutError | undefined): unknown;
}

/**
 * Starts attempts one after another and lets them overlap (RFC 8305 §5), so that a silent one does not use
 * up the budget and a slow one is not cut off. The first to connect ends the others. So does an abort, or a
 * `TypeError` from an attempt.
 *
 * @example
 * const socket = await race(limits, {
 *   subject: 'the mirrors',
 *   attemptDelay: 250,
 *   next: () => mirrors.shift(),
 *   dial: (mirror, attempt) => dial(mirror, attempt.limits),
 *   failed: (_mirror, error) => errors.push(error),
 *   failure: (timeout) => timeout ?? errors[0],
 * });
 */
export function race<Way>(limits: Limits, plan: RacePlan<Way>): Promise<Socket> {
  return new Promise((resolve, reject) => new Race(limits, plan, resolve, reject).advance());
}

class Race<Way> implements Watched {
  readonly #limits: Limits;
  readonly #plan: RacePlan<Way>;
  readonly #resolve: (socket: Socket) => void;
  readonly #reject: (reason: unknown) => void;
  readonly #scope: Scope;
  readonly #watch: Watch;
  readonly #running = new Map<Scope, Way>();
  #headStart: IdleTimer | undefined;
  #awaitsNext = false;
  #timeout: TimeoutError | undefined;
  #nextTimeout: TimeoutError | undefined;

  constructor(
    limits: Limits,
    plan: RacePlan<Way>,
    resolve: (socket: Socket) => void,
    reject: Watched['fail'],
  ) {
    this.#limits = limits;
    this.#plan = plan;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#scope = new Scope({ deadline: limits.deadline });
    this.#watch = watch(plan.phase === undefined ? { signal: limits.signal } : limits, this);
  }

  get phase(): Phase {
    return this.#plan.phase ?? 'connect';
  }

  get subject(): string {
    return this.#plan.subject;
  }

  /** Called by the watch, on an abort or at the deadline. */
  fail(reason: unknown): void {
    this.#end(this.#limits.signal?.aborted ? reason : this.#plan.failure(reason as TimeoutError));
  }

  /** Starts the next attempt, or ends the race if there is nothing left to wait for. */
  advance(): void {
    this.#headStart?.stop();
    if (this.#awaitsNext || this.#isOver()) return;
    this.#takeNext().catch((error: unknown) => this.#end(error));
  }

  async #takeNext(): Promise<void> {
    let way: Way | undefined;
    try {
      this.#awaitsNext = true;
      const next = this.#isLate() ? undefined : this.#plan.next(this.#scope);
      // A way that is at hand is dialled in this tick.
      way = typeof (next as Promise<Way> | undefined)?.then === 'function' ? await next : (next as Way);
    } catch (error) {
      if (!(error instanceof TimeoutError && this.#isLate())) throw error;
      this.#nextTimeout = error;
    }
    this.#awaitsNext = false;
    if (this.#isOver()) return;
    if (way !== undefined) return this.#attempt(way);
    if (this.#running.size > 0) return;
    const { deadline } = this.#limits;
    if (deadline?.remaining() !== 0) this.#end(this.#plan.failure(undefined));
    else this.fail(this.#timeout ?? this.#nextTimeout ?? timedOut(deadline, this.phase, this.subject));
  }

  async #attempt(way: Way): Promise<void> {
    const plan = this.#plan;
    const attempt = new Scope({ deadline: this.#limits.deadline });
    this.#running.set(attempt, way);
    if (!plan.isExhausted?.()) this.#startHeadStart();
    let socket: Socket;
    try {
      socket = await plan.dial(way, attempt);
    } catch (error) {
      this.#running.delete(attempt);
      if (this.#scope.ended) return;
      if (error instanceof TypeError) throw error;
      if (error instanceof TimeoutError && this.#isLate()) this.#timeout ??= error;
      plan.failed(way, error);
      return this.advance();
    }
    if (this.#scope.ended) return void socket.destroy();
    for (const [other, earlier] of this.#running) {
      if (other === attempt) break;
      plan.overtaken?.(earlier);
    }
    this.#running.delete(attempt);
    this.#stopAll();
    this.#resolve(socket);
    plan.won?.(way, socket);
  }

  #startHeadStart(): void {
    const { attemptDelay, fixedDelay } = this.#plan;
    if (attemptDelay === Number.POSITIVE_INFINITY) return;
    const left = fixedDelay ? undefined : this.#limits.deadline?.remaining();
    this.#headStart ??= new IdleTimer(attemptDelay, () => this.advance());
    this.#headStart.restart(left === undefined ? attemptDelay : Math.min(attemptDelay, left / 2));
  }

  /** After an abort, the watch is about to end the race. */
  #isOver(): boolean {
    return this.#scope.ended || this.#limits.signal?.aborted === true;
  }

  #isLate(): boolean {
    return this.#limits.deadline?.remaining() === 0;
  }

  #end(reason: unknown): void {
    this.#stopAll();
    this.#reject(reason);
  }

  #stopAll(): void {
    this.#scope.end();
    this.#watch.stop();
    this.#headStart?.stop();
    for (const attempt of this.#running.keys()) attempt.end();
  }
}
