import type { AsyncResource } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import type { HawserError } from '@hawser/core';
import type { Answer } from '../message/answer.js';
import type { Codec } from '../message/codec.js';
import type { Question } from '../message/message.js';
import { Attempt, type QueryOwner } from './attempt.js';
import type { Nameserver } from './nameserver.js';
import { combinedError } from './server-errors.js';

// How many tries to one server wait for a reply at once. The oldest stays: a slow server answers it first.
const OPEN_TRIES = 3;

/** A call that waits for a shared query. */
export interface Caller {
  readonly context: AsyncResource;
  /** The longest wait between tries that lets every server be asked within its time. */
  pace: number;
  /** How many more tries may be made for it. */
  tries: number;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

/** Whom a shared query asks, and how long it waits for each. */
export interface Plan {
  readonly codec: Codec;
  /** In the order in which to try them. */
  readonly servers: readonly Nameserver[];
  /** The wait after a try in the first round. It doubles with each round, up to `longestWait`. */
  readonly firstWait: number;
  readonly longestWait: number;
}

/**
 * One question, put to server after server for as long as any caller waits. Earlier tries keep listening,
 * so moving on early costs a slow server nothing.
 */
export class SharedQuery implements QueryOwner {
  readonly question: Question;
  readonly #plan: Plan;
  readonly #ended: (answer?: Answer, size?: number) => void;
  readonly #callers = new Set<Caller>();
  readonly #open = new Map<Nameserver, Attempt[]>();
  #failures: Map<Nameserver, HawserError> | undefined;
  #turn = -1;
  #askedAt = 0;
  #wait = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;

  /** `ended` is called once, with no answer if the query failed or was given up. */
  constructor(question: Question, plan: Plan, ended: (answer?: Answer, size?: number) => void) {
    this.question = question;
    this.#plan = plan;
    this.#ended = ended;
  }

  /** The async context of the caller who has waited longest. The first may have left. */
  get context(): AsyncResource {
    return (this.#callers.values().next().value as Caller).context;
  }

  join(caller: Caller): void {
    this.#callers.add(caller);
    if (this.#turn < 0) this.#askNext();
    else if (caller.pace < this.#wait) this.#arm(caller.pace, performance.now() - this.#askedAt);
  }

  leave(caller: Caller): void {
    if (this.#callers.delete(caller) && this.#callers.size === 0) this.#end();
  }

  get #current(): Nameserver {
    return this.#plan.servers[this.#turn % this.#plan.servers.length] as Nameserver;
  }

  #askNext(): void {
    do this.#turn++;
    while (this.#failures?.has(this.#current));
    const { servers, firstWait, longestWait } = this.#plan;
    let wait = Math.min(longestWait, firstWait * 2 ** Math.floor(this.#turn / servers.length));
    let isAllowed = false;
    for (const caller of this.#callers) {
      wait = Math.min(wait, caller.pace);
      if (caller.tries-- > 0) isAllowed = true;
    }
    this.#askedAt = performance.now();
    this.#arm(wait, 0);
    if (isAllowed) this.#ask(this.#current);
  }

  /** Sets the timer for the next try, `wait` after the last, which was `elapsed` ago. */
  #arm(wait: number, elapsed: number): void {
    clearTimeout(this.#timer);
    this.#wait = wait;
    this.#timer = setTimeout(() => this.#overdue(), Math.max(1, Math.ceil(wait - elapsed)));
  }

  #overdue(): void {
    this.#open.get(this.#current)?.at(-1)?.overdue();
    this.context.runInAsyncScope(this.#askNext, this);
  }

  #ask(server: Nameserver): void {
    const tries = this.#open.get(server) ?? [];
    // While the last try has not even been sent, another would only queue behind it.
    if (tries.at(-1)?.overdue() === false) return;
    if (tries.length === OPEN_TRIES) tries.splice(1, 1)[0]?.cancel();
    this.#open.set(server, tries);
    tries.push(new Attempt(server, this.#plan.codec, this));
  }

  answered(answer: Answer, size: number): void {
    for (const caller of this.#end(answer, size)) caller.resolve(answer);
  }

  failed(server: Nameserver, error: HawserError): void {
    for (const attempt of this.#open.get(server) ?? []) attempt.cancel();
    this.#open.delete(server);
    this.#failures ??= new Map();
    this.#failures.set(server, error);
    if (this.#failures.size === this.#plan.servers.length) {
      const failure = combinedError([...this.#failures.values()]);
      for (const caller of this.#end()) caller.reject(failure);
    } else if (server === this.#current) this.context.runInAsyncScope(this.#askNext, this);
  }

  #end(answer?: Answer, size?: number): Caller[] {
    const callers = [...this.#callers];
    this.#callers.clear();
    clearTimeout(this.#timer);
    for (const tries of this.#open.values()) for (const attempt of tries) attempt.cancel();
    this.#ended(answer, size);
    return callers;
  }
}
