import { HawserError } from '@hawser/core';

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
  const own = error.partial === undefined && Object.isExtensible(error) ? error : copyOf(error);
  return Object.defineProperty(own, 'partial', { value: partial, writable: true, configurable: true });
}

function copyOf(error: HawserError): HawserError {
  const copy = Object.setPrototypeOf(new Error(error.message), Object.getPrototypeOf(error));
  const { partial: _partial, stack: _stack, ...properties } = Object.getOwnPropertyDescriptors(error);
  copy.stack = error.stack;
  return Object.defineProperties(copy, properties as PropertyDescriptorMap);
}
