import { performance } from 'node:perf_hooks';
import { type BodySource, readBody } from '@hawser/body';
import { HeaderFields } from '@hawser/wire';
import { RequestHeaders } from '../messages/headers.js';
import { Response, type ResponseHead } from '../messages/response.js';
import type { Reply } from './handler.js';

/** Checks what a handler returned in place of a response. */
export function fromReply(result: unknown): { head: ResponseHead; source: BodySource } {
  if (typeof result !== 'object' || result === null || !('status' in result || 'body' in result)) {
    throw new TypeError('A handler must return a response, { status, headers, body }, or nothing.');
  }
  const { status = 200, headers, body, ...rest } = result as Reply;
  if (!Number.isInteger(status) || status < 100 || status > 999) {
    throw new TypeError("A handler's status must be a whole number from 100 to 999.");
  }
  const reason =
    rest.reason ?? (result as { statusText?: string }).statusText ?? (status === 200 ? 'OK' : '');
  const fields =
    headers instanceof HeaderFields ? headers : new HeaderFields(new RequestHeaders(headers).flat());
  return {
    head: { status, reason, headers: fields, headAt: performance.now() },
    source: typeof body === 'string' ? Buffer.from(body) : (body ?? new Uint8Array()),
  };
}

/** Frees what a handler returned after its call had ended. */
export function discard(late: unknown): void {
  try {
    (late instanceof Response ? late : readBody(fromReply(late).source)).close();
  } catch {
    // It was no reply, so it holds nothing.
  }
}
