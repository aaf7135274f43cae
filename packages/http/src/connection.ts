import type { Socket } from 'node:net';
import { HawserError, type Phase } from '@hawser/core';
import { type IdleSlot, toHawserError } from '@hawser/core/kit';
import type { ConnectionInfo, Exchange } from './exchange/exchange.js';
import type { Remote } from './message.js';
import type { Quirks } from './pool/quirks.js';

/** A connection as the pool sees it. */
export interface Connection extends ConnectionInfo {
  /** It takes no request after this moment, on the scale of `performance.now()`. */
  readonly retiresAt: number;
  /** How long the server says that it keeps an idle connection. */
  readonly keepAliveHint: number;
  /** While it is idle: when the pool closes it. */
  idleUntil: number;
  readonly idleSlot: IdleSlot;
  /** Whether a whole response has come over it. */
  readonly hasServed: boolean;
  run(exchange: Exchange, now: number): void;
  /** Closes it at once. What it carries fails with `reason`. */
  destroy(reason?: unknown): void;
}

/** The pool as a connection sees it. */
export interface ConnectionOwner {
  readonly quirks: Quirks;
  /** It has finished a request. */
  available(connection: Connection): void;
  /** Called once for each connection. */
  closed(connection: Connection): void;
  /** Called before the request's place is given up, so that it goes first in line for that place. */
  resend(exchange: Exchange, from?: Connection): void;
  /** The server closed a kept HTTP/1.1 connection as it was being used again. */
  dropped(): void;
  /** A request that was sent at `sentAt` has ended, for whatever reason, with no byte of an answer. */
  unanswered(connection: Connection, sentAt: number): void;
  /** An HTTP/2 connection no longer carries this request. */
  streamEnded(exchange: Exchange): void;
  /** An HTTP/2 connection has had the server's settings, or the answer to a ping. */
  proved(connection: Connection): void;
}

/** The far end of a socket, as a response reports it. Undefined for one that has no address. */
export function remoteOf({ remoteAddress, remotePort }: Socket): Remote | undefined {
  if (remoteAddress === undefined || remotePort === undefined) return undefined;
  return Object.freeze({
    address: remoteAddress,
    port: remotePort,
    family: remoteAddress.includes(':') ? 6 : 4,
  });
}

export function hangUp(): Error {
  return Object.assign(new Error('it was closed'), { code: 'ECONNRESET' });
}

/** Whether the peer closed or reset the connection. */
export function isHangUp(error: unknown): boolean {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  return code === 'ECONNRESET' || code === 'EPIPE';
}

export function socketFailure(error: unknown, phase: Phase, subject: string): HawserError {
  const { code = '' } = error as NodeJS.ErrnoException;
  const alert = /^ERR_SSL_.*ALERT_(.+)$/.exec(String(code))?.[1]?.toLowerCase().replaceAll('_', ' ');
  if (alert === undefined || phase === 'body') {
    return toHawserError(error, phase, `The connection to ${subject} failed`);
  }
  // In TLS 1.3 the client has finished its handshake before the server judges its certificate.
  const remedy = /certificate|unknown ca|handshake failure|access denied/.test(alert)
    ? ' Give a client certificate that it accepts, with cert and key.'
    : '';
  return new HawserError(`${subject} refused the TLS handshake (${alert}).${remedy}`, {
    code,
    phase: 'tls',
    cause: error,
  });
}
