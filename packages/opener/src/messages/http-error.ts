import { HawserError } from '@hawser/core';
import { printable } from '@hawser/core/kit';
import type { HeaderFields } from '@hawser/wire';
import type { Request } from './request.js';
import { infoOf, Response } from './response.js';
import { describeUrl } from './url.js';

const MAX_ERROR_BODY = 1024 * 1024;

/** The options of `HTTPError.from`. */
export interface HTTPErrorOptions {
  /** The call's. If it has fired, its reason is thrown in place of the error. */
  signal?: AbortSignal;
  /** `ERR_HTTP_STATUS` by default. */
  code?: string;
  /** The end of the message: why the call stops here, and what to do. */
  advice?: string;
}

/**
 * A status outside 2xx that no handler dealt with, or a redirect that was refused.
 *
 * @example
 * try {
 *   await urlopen('https://example.com/missing');
 * } catch (error) {
 *   if (error instanceof HTTPError) console.log(error.status, await error.response.text());
 * }
 */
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

  /** Reads the start of the body, releases the connection, and makes the error for a handler to throw. */
  static async from(
    request: Request,
    response: Response,
    options: HTTPErrorOptions = {},
  ): Promise<HTTPError> {
    const { signal, code, advice = 'Read error.response, or set throwHttpErrors: false.' } = options;
    let start: Buffer;
    let truncated: boolean;
    try {
      start = await response.read(MAX_ERROR_BODY + 1);
      truncated = start.length > MAX_ERROR_BODY;
    } catch (error) {
      // The status is the first cause. A body that stalls or breaks is only evidence cut short.
      if (signal?.aborted) throw signal.reason;
      start = (error as HawserError).partial ?? Buffer.alloc(0);
      truncated = true;
    }
    response.close();
    const contentType = response.headers.get('content-type') ?? undefined;
    const kept = new Response(
      start.subarray(0, MAX_ERROR_BODY),
      { contentType },
      infoOf(response),
      truncated,
    );
    const answer = `${response.status} ${printable(response.reason.slice(0, 100))}`.trim();
    const message = `${request.method} ${describeUrl(request.parsedUrl)} was answered with ${answer}. ${advice}`;
    return new HTTPError(message, kept, code);
  }

  // These are getters, so that logging the error does not show them.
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
