import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { LruCache } from '@hawser/core/kit';
import type { Credentials } from '@hawser/wire';

const MAX_ACCOUNTS = 256;
// A refusal comes at once, whereas an accepted request may take as long as it likes.
const PATIENCE = 1000;
// Once a password has worked, a refusal may only mean that one URL is forbidden.
const REFUSALS_FORGIVEN = 3;
// A domain often locks an account after five wrong tries.
const MAX_STRIKES = 3;
const REST = 60_000;

const accounts = new LruCache<string, PasswordTurns>(MAX_ACCOUNTS);

/**
 * One password at one peer. A domain locks an account after a few wrong tries, so until the password has worked,
 * one connection tries it and the others wait to hear.
 */
export class PasswordTurns {
  /** How many more refusals are forgiven. It is 0 until the password has worked. */
  #forgiven = 0;
  #refusedAt = Number.NEGATIVE_INFINITY;
  #turn: { socket: Socket; over: Promise<void>; isOverdue: boolean; end(): void } | undefined;

  static of(...account: unknown[]): PasswordTurns {
    return accounts.obtain(JSON.stringify(account), () => new PasswordTurns());
  }

  /** Whether this connection may try the password. It may not if that has been refused after `since`. */
  async mayTry(socket: Socket, since: number): Promise<boolean> {
    while (this.#turn?.isOverdue === false) await this.#turn.over;
    if (this.#forgiven > 0) return true;
    if (this.#refusedAt > since) return false;
    if (this.#turn === undefined && !socket.destroyed) this.#begin(socket);
    return true;
  }

  answered(socket: Socket, isAccepted: boolean): void {
    if (isAccepted) this.#forgiven = REFUSALS_FORGIVEN;
    else if (this.#forgiven > 0) this.#forgiven--;
    else this.#refusedAt = performance.now();
    if (this.#turn?.socket === socket) this.#turn.end();
  }

  #begin(socket: Socket): void {
    let wake = (): void => {};
    const timer = setTimeout(() => {
      turn.isOverdue = true;
      wake();
    }, PATIENCE).unref();
    const end = (): void => {
      clearTimeout(timer);
      socket.off('close', end);
      this.#turn = undefined;
      wake();
    };
    const turn = { socket, over: new Promise<void>((resolve) => (wake = resolve)), isOverdue: false, end };
    this.#turn = turn;
    socket.once('close', end);
  }
}

const strikes = new WeakMap<Credentials, Strikes>();

/**
 * How one client's password has fared at its proxy. A long list of hosts, or a queue for connections, begins its
 * logins one after another, and each would try again a password that has never worked.
 */
export class Strikes {
  #count = 0;
  #lastAt = 0;
  #hasWorked = false;

  static of(credentials: Credentials): Strikes {
    if (!strikes.has(credentials)) strikes.set(credentials, new Strikes());
    return strikes.get(credentials) as Strikes;
  }

  /** While the password is not to be tried, a time from before its refusals, as a login's `since`. */
  get heedSince(): number | undefined {
    const isOut = !this.#hasWorked && this.#count >= MAX_STRIKES;
    return isOut && performance.now() - this.#lastAt < REST ? 0 : undefined;
  }

  answered(isAccepted: boolean): void {
    if (isAccepted) this.#hasWorked = true;
    else this.#count++;
    this.#lastAt = performance.now();
  }
}
