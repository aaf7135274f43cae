import { HawserError } from '@hawser/core';
import { copyError } from '@hawser/core/kit';

/**
 * The body is larger than `maxBytes`, or than one read may buffer.
 *
 * @example
 * if (error instanceof BodyTooLargeError) console.error(`More than ${error.limit} bytes`, error.partial);
 */
export class BodyTooLargeError extends HawserError {
  declare readonly code: 'ERR_BODY_TOO_LARGE';
  /** The limit that was passed. */
  readonly limit: number;

  constructor(message: string, options: { limit: number }) {
    super(message, { code: 'ERR_BODY_TOO_LARGE', phase: 'body' });
    this.limit = options.limit;
  }

  static {
    HawserError.brand(BodyTooLargeError, 'BodyTooLargeError');
  }
}

export function bodyError(code: string, message: string, cause?: unknown): HawserError {
  return new HawserError(message, { code, phase: 'body', cause });
}

/** `partial` is not enumerable, so that logging or serialising the error does not write out the body. */
export function withPartial(error: HawserError, partial: Buffer): HawserError {
  // One error may end several bodies, as when they share a connection. Each must see its own bytes.
  const own = error.partial === undefined && Object.isExtensible(error) ? error : copyError(error);
  return Object.defineProperty(own, 'partial', { value: partial, writable: true, configurable: true });
}
