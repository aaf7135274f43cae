import { toHawserError } from '@hawser/core';
import type { Payload } from './payload.js';

/** Reads a request's body, for a handler that does not hand it to an HTTP connection. */
export async function* bytesOf({ body }: Payload): AsyncGenerator<Uint8Array, void> {
  try {
    const chunks = body instanceof Uint8Array ? [body] : typeof body === 'function' ? body() : body;
    for await (const chunk of chunks) {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      if (!(bytes instanceof Uint8Array)) throw new TypeError('Each chunk of data must be text or bytes.');
      yield bytes;
    }
  } catch (error) {
    throw error instanceof TypeError
      ? error
      : toHawserError(error, 'send', 'Could not read the request body');
  }
}
