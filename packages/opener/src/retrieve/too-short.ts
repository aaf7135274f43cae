import { HawserError } from '@hawser/core';
import type { HeaderFields } from '@hawser/wire';

interface Shortfall {
  expected: number;
  received: number;
  headers: HeaderFields;
  cause?: unknown;
}

/** A download ended before the length that the server had announced. */
export class ContentTooShortError extends HawserError {
  /** Bytes in the whole file. */
  readonly expected: number;
  /** Bytes that there were, with those of earlier tries if the download was resumed. */
  readonly received: number;
  declare readonly headers: HeaderFields;

  constructor(message: string, { expected, received, headers, cause }: Shortfall) {
    super(message, { code: 'ERR_CONTENT_TOO_SHORT', phase: 'body', cause });
    this.expected = expected;
    this.received = received;
    // Not enumerable, so that logging the error does not log cookies.
    Object.defineProperty(this, 'headers', { value: headers });
  }

  static {
    HawserError.brand(ContentTooShortError, 'ContentTooShortError');
  }
}
