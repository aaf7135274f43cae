import type { Socket } from 'node:net';
import { HawserError, type Phase } from '@hawser/core';
import { toHawserError } from '@hawser/core/kit';
import type { ConnectionInfo, Exchange } from './exchange/exchange.js';
import type { Remote } from './message.js';

/** A connection as the pool sees it. */
export interface Connection extends ConnectionInfo {
  /** It takes no request after this moment, on the scale of `performance.now()`. */
  readonly retiresAt: number;
  /** How long the server says that it keeps an idle connection. */
  readonly keepAliveHint: number;
  /** While it is idle: when the pool closes it. */
  idleUntil: number;
  run(exchange: Exchange): void;
  /** Closes it at once. What it carries fails with `reason`. */
  destroy(reason?: unknown): void;
}

/** The pool as a connection sees it. */
export interface ConnectionOwner {
  /** It has finished a request, or has room for more. */
  available(connection: Connection): void;
  /** Called once for each connection. */
  closed(connection: Connection): void;
  resend(exchange: Exchange): void;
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
