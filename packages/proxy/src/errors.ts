import { HawserError, type Phase, type Target } from '@hawser/core';
import { copyError, hostPort, type Limits, toHawserError } from '@hawser/core/kit';
import type { HeaderFields } from '@hawser/wire';
import type { ParsedHop } from './hop.js';

/** What `new ProxyError` takes besides the message. Each becomes the property of its name. */
export interface ProxyErrorOptions {
  /** By default `ERR_PROXY_AUTH` for the status 407, and otherwise `ERR_PROXY_TUNNEL`. */
  code?: string;
  hop: number;
  proxy?: string;
  target?: string;
  status?: number;
  headers?: HeaderFields;
  cause?: unknown;
}

/**
 * A proxy was reached, and refused, hung up or made no sense.
 *
 * @example
 * if (error instanceof ProxyError && error.status === 407) console.error(`${error.proxy} wants a password.`);
 */
export class ProxyError extends HawserError {
  declare readonly phase: 'proxy';
  /** Its place in the chain, from 0. */
  readonly hop: number;
  /** Its URL, without credentials. */
  readonly proxy: string | undefined;
  /** The `host:port` that it was asked for: the next hop, or the target. */
  readonly target: string | undefined;
  /** Its answer, if it gave one: an HTTP status, or a SOCKS reply code. */
  readonly status: number | undefined;
  /** The fields of an HTTP proxy's answer, such as Proxy-Authenticate. */
  readonly headers: HeaderFields | undefined;

  constructor(message: string, options: ProxyErrorOptions) {
    const code = options.code ?? (options.status === 407 ? 'ERR_PROXY_AUTH' : 'ERR_PROXY_TUNNEL');
    super(message, { code, phase: 'proxy', cause: options.cause });
    this.hop = options.hop;
    this.proxy = options.proxy;
    this.target = options.target;
    this.status = options.status;
    this.headers = options.headers;
  }

  static {
    HawserError.brand(ProxyError, 'ProxyError');
  }
}

/** The error for a hop that was asked for a target. `fault` follows the proxy's name in a sentence. */
export function proxyError(
  { hop, target }: { hop: ParsedHop; target: Target },
  fault: string,
  details: Omit<ProxyErrorOptions, 'hop' | 'proxy' | 'target'>,
): ProxyError {
  const evidence = { hop: hop.index, proxy: hop.url, target: hostPort(target.host, target.port) };
  return new ProxyError(`The proxy ${hop.label} ${fault}`, { ...details, ...evidence });
}

/** Whether this is the caller's own doing, a bad argument or an abort, and so passes through untouched. */
function isCallersDoing(error: unknown, { signal }: Limits): boolean {
  return error instanceof TypeError || (signal?.aborted === true && error === signal.reason);
}

/** Marks a failure as this hop's, unless it is an earlier one's. Its class, code and phase stay. */
export function blame(hop: ParsedHop, error: unknown, phase: Phase, limits: Limits): unknown {
  if (isCallersDoing(error, limits) || (error instanceof HawserError && 'hop' in error)) return error;
  const context = `Could not reach the proxy ${hop.label}`;
  const evidence = { hop: hop.index, proxy: hop.url };
  if (!(error instanceof HawserError)) return Object.assign(toHawserError(error, phase, context), evidence);
  const message = error.phase === 'proxy' ? error.message : `${context}: ${error.message}`;
  return Object.assign(copyError(error, message), evidence);
}

/** Whether a working proxy said no to one destination. */
export function isRefusal(error: unknown): error is ProxyError {
  return error instanceof ProxyError && error.status !== undefined && error.code !== 'ERR_PROXY_AUTH';
}
