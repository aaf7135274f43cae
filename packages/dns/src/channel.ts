import type { Query } from './message.js';

/** Hears what becomes of a query. It is never called from within `send`, nor after `cancel`. */
export interface Listener {
  /** A message with the query's id and question. `age` is the seconds that it spent in an HTTP cache. */
  reply(message: Buffer, age: number): void;
  fail(error: unknown): void;
}

/** One query on its way to one server. */
export interface Exchange {
  /** Says that the reply is overdue. Returns false if the query has yet to leave, so a copy would not help. */
  overdue(): boolean;
  /** Frees what it holds. It must be called after a reply too, and may be called again. */
  cancel(): void;
}

/** One way to reach one server. */
export interface Channel {
  send(query: Query, listener: Listener): Exchange;
  close(): void;
}

const random = new Uint16Array(256);
let left = 0;

/** An unpredictable id (RFC 5452 §9.2) that is not among `taken`. */
export function freshId(taken: ReadonlyMap<number, unknown>): number {
  for (;;) {
    if (left === 0) left = process.getBuiltinModule('node:crypto').randomFillSync(random).length;
    const id = random[--left] as number;
    if (!taken.has(id)) return id;
  }
}
