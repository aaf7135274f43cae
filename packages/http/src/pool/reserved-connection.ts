import type { Socket } from 'node:net';
import { HawserError } from '@hawser/core';
import type { HttpRequest, HttpResponse, RequestOptions } from '../message.js';

/** One HTTP/1.1 connection that is the caller's alone until it calls `release` or `close`. */
export interface ReservedConnection {
  /** For `tlsInfo`, and to tell connections apart. It is `destroyed` once it can take no more requests. */
  readonly socket: Socket;
  /**
   * As `pool.request`, on this connection and for its origin, once the last response has all arrived. Where the pool
   * would have sent the request again on another connection, it rejects with an error whose `canResend` is true.
   */
  request(request: HttpRequest, options?: RequestOptions): Promise<HttpResponse>;
  /** Gives it back, for the same identity, as soon as the last response has all arrived. */
  release(): void;
  /** Closes it at once. */
  close(): void;
}

export function lostBeforeAnswer(subject: string): HawserError {
  const message = `${subject} closed the connection before it answered. Try again.`;
  return Object.assign(new HawserError(message, { code: 'ECONNRESET', phase: 'headers' }), {
    canResend: true,
  });
}
