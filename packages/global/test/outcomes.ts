import { once } from 'node:events';
import type { ClientRequest } from 'node:http';
import { text } from 'node:stream/consumers';

export async function textOf(request: ClientRequest): Promise<string> {
  const [response] = await once(request, 'response');
  return text(response);
}

/** The error of a call, from under the wrapper that fetch puts on it. */
export function errorOf(call: Promise<unknown>): Promise<Error & { code?: string; phase?: string }> {
  return call.then(
    (value) => Promise.reject(new Error(`The call gave ${value}, and should have failed.`)),
    (error) => (error instanceof TypeError && error.cause ? error.cause : error),
  );
}
