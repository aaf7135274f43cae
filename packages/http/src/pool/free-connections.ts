import type { Http1Connection } from '../http1/connection.js';

// An answer is overdue after this long, or after twice what the origin's slow answers take if that is more.
const LEAST_PATIENCE = 250;
const FADING = 0.95;

/**
 * An origin's idle HTTP/1.1 connections. One that a NAT has forgotten looks open, and only a request finds it
 * out. So one request at a time is watched, and once its answer is overdue, the connections that have been idle
 * for as long are closed. Calls that come while it waits for its deadline then do not meet the same end.
 */
export class FreeConnections {
  /** Most recently used last: that one is the least likely to have been dropped. */
  readonly #stack: Http1Connection[] = [];
  #watched: Http1Connection | undefined;
  #slowest = 0;

  get all(): readonly Http1Connection[] {
    return this.#stack;
  }

  add(connection: Http1Connection, now: number): void {
    this.#slowest = Math.max(now - connection.sentAt, this.#slowest * FADING);
    if (this.#watched === connection) this.#watched = undefined;
    this.#stack.push(connection);
  }

  delete(connection: Http1Connection): void {
    if (this.#watched === connection) this.#watched = undefined;
    const at = this.#stack.indexOf(connection);
    if (at >= 0) this.#stack.splice(at, 1);
  }

  /** The best one to use, if there is one. Those that are past using are closed. */
  take(now: number): Http1Connection | undefined {
    const watched = this.#watched;
    if (watched?.answered) this.#watched = undefined;
    else if (watched && now - watched.sentAt > Math.max(LEAST_PATIENCE, 2 * this.#slowest)) {
      this.#watched = undefined;
      this.closeIdleSince(watched.sentAt);
    }
    for (let connection = this.#stack.pop(); connection !== undefined; connection = this.#stack.pop()) {
      if (now < connection.idleUntil && connection.socket.writable) {
        this.#watched ??= connection;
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
