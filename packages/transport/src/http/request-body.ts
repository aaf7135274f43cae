import { HawserError } from '@hawser/core';
import type { HttpRequest } from '@hawser/http';

/** Whether it is a stream, which can be sent only once. */
export const isOneShot = (body: HttpRequest['body']): boolean =>
  typeof body === 'object' && !(body instanceof Uint8Array);

export function notReplayable(peer: 'server' | 'proxy'): HawserError {
  return new HawserError(
    `The ${peer} asked for authentication, so the request has to be sent again, but its body is a stream that has ` +
      'been read. Give the data as bytes or a Blob.',
    { code: 'ERR_BODY_NOT_REPLAYABLE', phase: 'send' },
  );
}
