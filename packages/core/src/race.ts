import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Deadline } from './deadline.js';
import { TimeoutError } from './errors.js';
import { IdleTimer } from './idle-timer.js';
import { type Limits, timedOut } from './limits.js';
import { Scope } from './scope.js';
import type { Phase } from './seams.js';
import { type Watch, type Watched, watch } from './watch.js';

// A handshake takes two round trips or more, and the work of checking certificates. So its head start is the longer of
// this many times `attemptDelay`, and this many times what its connection took.
const HANDSHAKE_IN_DELAYS = 2;
const HANDSHAKE_IN_CONNECTS = 4;
// A failed handshake gives an error worth reporting. After one, the race waits only this long for the other attempts.
const AFTER_FAILED_HANDSHAKE = 3000;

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
  /**
   * Makes one attempt. Its scope ends if it loses, and never once it has won. One that goes on to a handshake
   * calls `connected` first, which earns it a new head start. From there it must obey the deadline itself.
   */
  dial(way: Way, attempt: Scope, connected: () => void): Promise<Socket>;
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
  readonly #handshaking = new Set<Scope>();
  #latest: Scope | undefined;
  #headStart: IdleTimer | undefined;
  #lastChance: IdleTimer | undefined;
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
    // The handshake is about to time out too, and its error is the more exact.
    if (this.#handshaking.size > 0 && !this.#limits.signal?.aborted) return;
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
    if (this.#isLate()) this.fail(this.#timeoutError());
    else this.#end(this.#plan.failure(undefined));
  }

  #timeoutError(): TimeoutError {
    const deadline = this.#limits.deadline as Deadline;
    return this.#timeout ?? this.#nextTimeout ?? timedOut(deadline, this.phase, this.subject);
  }

  async #attempt(way: Way): Promise<void> {
    const plan = this.#plan;
    const attempt = new Scope({ deadline: this.#limits.deadline });
    this.#running.set(attempt, way);
    this.#latest = attempt;
    if (!plan.isExhausted?.()) this.#startHeadStart(plan.attemptDelay, plan.fixedDelay);
    const startedAt = performance.now();
    let socket: Socket;
    try {
      socket = await plan.dial(way, attempt, () => this.#connected(attempt, performance.now() - startedAt));
    } catch (error) {
      this.#running.delete(attempt);
      if (this.#scope.ended) return;
      if (error instanceof TypeError) throw error;
      if (error instanceof TimeoutError && this.#isLate()) this.#timeout ??= error;
      const wasHandshaking = this.#handshaking.delete(attempt);
      plan.failed(way, error);
      if (wasHandshaking && this.#isLate()) return this.fail(this.#timeoutError());
      if (wasHandshaking && this.#handshaking.size === 0) {
        this.#lastChance ??= new IdleTimer(AFTER_FAILED_HANDSHAKE, () => this.#end(plan.failure(undefined)));
        this.#lastChance.restart();
      }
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

  #connected(attempt: Scope, took: number): void {
    if (this.#scope.ended) return;
    const plan = this.#plan;
    this.#handshaking.add(attempt);
    this.#lastChance?.stop();
    if (attempt !== this.#latest || plan.isExhausted?.()) return;
    this.#startHeadStart(Math.max(HANDSHAKE_IN_DELAYS * plan.attemptDelay, HANDSHAKE_IN_CONNECTS * took));
  }

  #startHeadStart(attemptDelay: number, fixedDelay = false): void {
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
    this.#lastChance?.stop();
    for (const attempt of this.#running.keys()) attempt.end();
  }
}
