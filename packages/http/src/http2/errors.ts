import { HawserError } from '@hawser/core';
import { socketFailure } from '../connection.js';
import type { Exchange } from '../exchange/exchange.js';
import { MAX_FIELDS_SIZE, sizeOfFields } from './fields.js';

/**
 * Fails the exchange if a head or trailers are over the limit. Node does so only on streams that began
 * after the server acknowledged our settings, which the first on a connection never do.
 */
export function admitFields(exchange: Exchange, raw: readonly string[]): boolean {
  if (sizeOfFields(raw) <= MAX_FIELDS_SIZE) return true;
  refuseExcess(exchange, '256 KiB of headers');
  return false;
}

export function refuseExcess(exchange: Exchange, limit: string): void {
  const { subject, phase } = exchange;
  const message = `${subject} sent more than ${limit}. The fault is in that server or in a proxy before it.`;
  exchange.fail(new HawserError(message, { code: 'ERR_HTTP2_STREAM_ERROR', phase }));
}

/** Why a stream ended before its response did. `isUnknownProtocol`: nothing has shown that the server speaks HTTP/2. */
export function lostStream(
  { subject, phase }: Exchange,
  cause: Error | undefined,
  needsHttp1: boolean,
  isUnknownProtocol: boolean,
): HawserError {
  if (needsHttp1) {
    const message = `${subject} needs HTTP/1.1, and this request cannot be sent a second time. Try again: later requests use HTTP/1.1.`;
    return new HawserError(message, { code: 'ERR_HTTP2_STREAM_ERROR', phase, cause });
  }
  if (isUnknownProtocol) {
    const message = `${subject} did not answer in HTTP/2. Use prior knowledge only with a server that speaks HTTP/2 without TLS.`;
    return new HawserError(message, { code: 'ERR_HTTP2_ERROR', phase, cause });
  }
  if (cause !== undefined) return socketFailure(cause, phase, subject);
  const message = `${subject} ended the HTTP/2 stream before the response was whole. Try again if the request is safe to repeat.`;
  return new HawserError(message, { code: 'ECONNRESET', phase });
}
