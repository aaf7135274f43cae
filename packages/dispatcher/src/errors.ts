import { type Deadline, HawserError, TimeoutError } from '@hawser/core';
import { copyError } from '@hawser/core/kit';
import type { HttpResponse } from '@hawser/http';

// undici's codes, and the name of the class that has each.
const NAMES = {
  UND_ERR_ABORTED: 'AbortError',
  UND_ERR_BODY_TIMEOUT: 'BodyTimeoutError',
  UND_ERR_CLOSED: 'ClientClosedError',
  UND_ERR_CONNECT_TIMEOUT: 'ConnectTimeoutError',
  UND_ERR_DESTROYED: 'ClientDestroyedError',
  UND_ERR_HEADERS_OVERFLOW: 'HeadersOverflowError',
  UND_ERR_HEADERS_TIMEOUT: 'HeadersTimeoutError',
  UND_ERR_INVALID_ARG: 'InvalidArgumentError',
  UND_ERR_INVALID_RETURN_VALUE: 'InvalidReturnValueError',
  UND_ERR_NOT_SUPPORTED: 'NotSupportedError',
  UND_ERR_REQ_CONTENT_LENGTH_MISMATCH: 'RequestContentLengthMismatchError',
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: 'ResponseContentLengthMismatchError',
  UND_ERR_SOCKET: 'SocketError',
} as const;

type Code = keyof typeof NAMES;

/** undici's classes know their instances by these registered symbols, so `instanceof` holds in any copy of it. */
function mark<E extends Error>(error: E, ...codes: string[]): E {
  for (const code of codes) Object.defineProperty(error, Symbol.for(`undici.error.${code}`), { value: true });
  return error;
}

function rename<E extends Error>(error: E, name: string): E {
  return Object.defineProperty(error, 'name', { value: name, writable: true, configurable: true });
}

/** Gives an error the code, name and class that undici has for this fault. It stays an instance of its own class. */
export function asUndici<E extends Error>(error: E, code: Code): E {
  return mark(Object.assign(rename(error, NAMES[code]), { code }), 'UND_ERR', code);
}

export function invalidArgument(message: string): TypeError {
  return asUndici(new TypeError(message), 'UND_ERR_INVALID_ARG');
}

export function invalidReturnValue(message: string): TypeError {
  return asUndici(new TypeError(message), 'UND_ERR_INVALID_RETURN_VALUE');
}

export function undiciError(code: Code, message: string): HawserError {
  return asUndici(new HawserError(message, { code }), code);
}

export function aborted(): HawserError {
  return mark(undiciError('UND_ERR_ABORTED', 'The request was aborted.'), 'UND_ERR_ABORT');
}

export function destroyed(): HawserError {
  return undiciError('UND_ERR_DESTROYED', 'This dispatcher has been destroyed. Create another.');
}

/** Whether `allow` refused the target. */
export function isRefusal(error: unknown): boolean {
  return error instanceof HawserError && error.code === 'ERR_ADDRESS_NOT_ALLOWED';
}

const DIALLING: readonly unknown[] = ['dns', 'connect', 'proxy', 'tls'];

/** A failure of the transport or the pool as undici would report it. One that undici has no code for is kept. */
export function translate(
  error: unknown,
  { url, target }: { url: URL; target: string },
  deadline: Deadline | undefined,
  response?: HttpResponse,
): unknown {
  if (error instanceof TypeError) {
    return 'code' in error && error.code === 'UND_ERR_INVALID_ARG'
      ? error
      : asUndici(new TypeError(error.message, { cause: error }), 'UND_ERR_INVALID_ARG');
  }
  if (!(error instanceof HawserError)) return error;
  // fetch and interceptors follow redirects unseen, so the caller may never have named this URL.
  if (isRefusal(error))
    return Object.assign(copyError(error), { url: url.origin + (target[0] === '/' ? target : '/') });
  let code = codeOf(error, deadline);
  if (code === 'UND_ERR_SOCKET' && closesEarly(response)) code = 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH';
  if (code !== undefined) return asUndici(copyError(error), code);
  if (!error.code.startsWith('HPE_')) return error;
  return mark(rename(copyError(error), 'HTTPParserError'), 'UND_ERR_HTTP_PARSER');
}

/** If the server had said that it would close, undici reports a short body as a wrong Content-Length. */
function closesEarly(response: HttpResponse | undefined): boolean {
  if (response?.length === undefined) return false;
  const connection = response.headers.get('connection') ?? '';
  return response.version === '1.0' ? !/keep-alive/i.test(connection) : /\bclose\b/i.test(connection);
}

function codeOf(error: HawserError, deadline: Deadline | undefined): Code | undefined {
  const dialling = DIALLING.includes(error.phase);
  if (error instanceof TimeoutError) {
    if (error.kind === 'idle') return 'UND_ERR_HEADERS_TIMEOUT';
    return dialling && deadline?.remaining() !== 0 ? 'UND_ERR_CONNECT_TIMEOUT' : undefined;
  }
  if (dialling) return undefined;
  if (error.code === 'HPE_HEADER_OVERFLOW') return 'UND_ERR_HEADERS_OVERFLOW';
  if (error.code === 'ERR_HTTP_CONTENT_LENGTH_MISMATCH' && error.phase === 'send') {
    return 'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH';
  }
  // A reset keeps the system's code. An orderly close in the wrong place has none.
  const fromSystem = (error.cause as NodeJS.ErrnoException | undefined)?.syscall !== undefined;
  return error.code === 'ECONNRESET' && !fromSystem ? 'UND_ERR_SOCKET' : undefined;
}
