import { nodeCrypto } from '@hawser/core/kit';
import type { Query } from '../message/message.js';

/** How long a connection with no query is kept. */
export const IDLE_TIME = 30_000;
/** A busy connection is replaced at this age, or it would never notice that its server has a new address. */
export const MAX_AGE = 120_000;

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
  /** Takes no more queries. The caller must still cancel each one that it has sent. */
  close(): void;
}

const random = new Uint16Array(256);
let left = 0;

/** An unpredictable id (RFC 5452 §9.2) that is not among `taken`. */
export function freshId(taken: ReadonlyMap<number, unknown>): number {
  for (;;) {
    if (left === 0) left = nodeCrypto().randomFillSync(random).length;
    const id = random[--left] as number;
    if (!taken.has(id)) return id;
  }
}
