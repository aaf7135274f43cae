import { HawserError } from '@hawser/core';
import type { HeaderFields } from '@hawser/wire';

/** A download ended before the length that the server had announced. */
export class ContentTooShortError extends HawserError {
  /** Bytes in the whole file. */
  readonly expected: number;
  /** Bytes that there were, with those of earlier tries if the download was resumed. */
  readonly received: number;
  /** Of the last response. */
  declare readonly headers: HeaderFields;

  constructor(
    message: string,
    facts: { expected: number; received: number; headers: HeaderFields; cause?: unknown },
  ) {
    super(message, { code: 'ERR_CONTENT_TOO_SHORT', phase: 'body', cause: facts.cause });
    this.expected = facts.expected;
    this.received = facts.received;
    // Not enumerable, so that logging the error does not log cookies.
    Object.defineProperty(this, 'headers', { value: facts.headers });
  }

  static {
    HawserError.brand(ContentTooShortError, 'ContentTooShortError');
  }
}
