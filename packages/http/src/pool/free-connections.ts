import { AnswerWatch } from '@hawser/core/kit';
import type { Http1Connection } from '../http1/connection.js';

/** An origin's idle HTTP/1.1 connections. */
export class FreeConnections {
  /** Most recently used last: that one is the least likely to have been dropped. */
  readonly #stack: Http1Connection[] = [];
  readonly #answers = new AnswerWatch();

  get all(): readonly Http1Connection[] {
    return this.#stack;
  }

  add(connection: Http1Connection, now: number): void {
    this.#answers.finished(connection, now);
    this.#stack.push(connection);
  }

  delete(connection: Http1Connection): void {
    this.#answers.forget(connection);
    const at = this.#stack.indexOf(connection);
    if (at >= 0) this.#stack.splice(at, 1);
  }

  /** The best one to use, if there is one. Those that are past using are closed. */
  take(now: number): Http1Connection | undefined {
    const unansweredSince = this.#answers.overdue(now);
    if (unansweredSince !== undefined) this.closeIdleSince(unansweredSince);
    for (let connection = this.#stack.pop(); connection !== undefined; connection = this.#stack.pop()) {
      if (now < connection.idleUntil && connection.socket.writable) {
        this.#answers.asked(connection);
        return connection;
      }
      connection.destroy();
    }
    return undefined;
  }

  /** Closes those that have shown no sign of life after `time`. */
  closeIdleSince(time: number): void {
    while (this.#stack[0] !== undefined && this.#stack[0].idleSlot.since <= time)
      this.#stack.shift()?.destroy();
  }
}
