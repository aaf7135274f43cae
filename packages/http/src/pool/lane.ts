import type { Carrier, Exchange } from '../exchange/exchange.js';
import type { Policy } from './policy.js';
import { Queue } from './queue.js';

/**
 * The requests to one origin that have the same limits, and how much of those they use. Lanes share connections,
 * but each has its own queue, so that a request is never held up by a limit that it did not ask for.
 */
export class Lane implements Carrier {
  readonly maxConnections: number;
  readonly maxRequests: number;
  readonly queue = new Queue<Exchange>();
  /** Its requests that have a dial or an HTTP/1.1 connection to themselves. */
  connections = 0;
  /** Its requests that are on HTTP/2 connections. */
  streams = 0;
  readonly #onLeft: () => void;

  /** `onLeft` is called when a request has given up waiting. */
  constructor({ maxConnections, maxRequests }: Policy, onLeft: () => void) {
    this.maxConnections = maxConnections;
    this.maxRequests = maxRequests;
    this.#onLeft = onLeft;
  }

  get isUnused(): boolean {
    return this.connections + this.streams + this.queue.size === 0;
  }

  isFor({ maxConnections, maxRequests }: Policy): boolean {
    return maxConnections === this.maxConnections && maxRequests === this.maxRequests;
  }

  abandon(exchange: Exchange): void {
    this.queue.delete(exchange);
    this.#onLeft();
  }
}
