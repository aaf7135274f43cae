import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import type { HeaderFields } from '@hawser/wire';
import type { Call } from './call.js';
import { type Request, stateOf } from './request.js';
import { provenanceOf, Response } from './response.js';
import { describeUrl } from './url.js';

const MAX_ERROR_BODY = 1024 * 1024;

/** A status outside 2xx that no handler dealt with. */
export class HTTPError extends HawserError {
  readonly status: number;
  /** Up to 1 MiB of its body is already read, and its connection released. */
  declare readonly response: Response;

  constructor(message: string, response: Response, code = 'ERR_HTTP_STATUS') {
    super(message, { code, phase: 'headers' });
    this.status = response.status;
    // Not enumerable, so that logging the error does not log cookies or the URL's query.
    Object.defineProperty(this, 'response', { value: response });
  }

  // Getters, for the same reason.
  get reason(): string {
    return this.response.reason;
  }

  get headers(): HeaderFields {
    return this.response.headers;
  }

  get url(): string {
    return this.response.url;
  }

  static {
    HawserError.brand(HTTPError, 'HTTPError');
  }
}

/** Reads the start of the body, releases the connection, and makes the error. */
export async function httpError(
  request: Request,
  response: Response,
  call: Pick<Call, 'signal'>,
  refusal?: { code: string; why: string },
): Promise<HTTPError> {
  let start: Buffer;
  let truncated: boolean;
  try {
    start = await response.read(MAX_ERROR_BODY + 1);
    truncated = start.length > MAX_ERROR_BODY;
  } catch (error) {
    // The status is the first cause. A body that stalls or breaks is only evidence cut short.
    if (call.signal?.aborted) throw call.signal.reason;
    start = (error as HawserError).partial ?? Buffer.alloc(0);
    truncated = true;
  }
  response.close();
  const contentType = response.headers.get('content-type') ?? undefined;
  const kept = new Response(
    start.subarray(0, MAX_ERROR_BODY),
    { contentType },
    provenanceOf(response),
    truncated,
  );
  const answer = `${response.status} ${printable(response.reason.slice(0, 100))}`.trim();
  const why = refusal?.why ?? 'Read error.response, or set throwHttpErrors: false.';
  const message = `${request.method} ${describeUrl(stateOf(request).url)} was answered with ${answer}. ${why}`;
  return new HTTPError(message, kept, refusal?.code);
}
