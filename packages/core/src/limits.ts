import { performance } from 'node:perf_hooks';
import { Deadline } from './deadline.js';
import { TimeoutError } from './errors.js';
import type { CallOptions, Phase } from './seams.js';

/** `CallOptions` whose `timeout` has become a deadline, so that passing them on cannot restart the clock. */
export interface Limits {
  readonly deadline?: Deadline;
  readonly signal?: AbortSignal;
}

/** Checks a call's options and starts its clock. Call it once, first thing, and pass the result down. */
export function limitsOf(options: CallOptions = {}): Limits {
  // Each of these has none of the three properties, and would quietly mean "no limit".
  if (typeof options !== 'object' || options === null || options instanceof Deadline || isSignal(options)) {
    throw new TypeError("A call's options must be an object, such as { timeout, deadline, signal }.");
  }
  let { deadline } = options;
  const { timeout, signal } = options;
  if (deadline !== undefined && !((deadline as unknown) instanceof Deadline)) {
    throw new TypeError('deadline must come from Deadline.after(ms). For a plain number, use timeout.');
  }
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw new TypeError('signal must be an AbortSignal, such as new AbortController().signal.');
  }
  if (timeout !== undefined) {
    const own = Deadline.after(timeout);
    if (deadline === undefined || own.expiresAt < deadline.expiresAt) deadline = own;
  }
  return { deadline, signal };
}

function isSignal(value: object): boolean {
  return (value as Record<symbol, unknown>)[Symbol.toStringTag] === 'AbortSignal';
}

/** Throws the abort reason or a `TimeoutError` if the call is already over. */
export function throwIfEnded({ deadline, signal }: Limits, phase: Phase, subject: string): void {
  if (signal?.aborted) throw signal.reason;
  if (deadline?.remaining() === 0) throw timedOut(deadline, phase, subject);
}

const ACTIVITY: Record<Phase, string> = {
  queue: 'waiting for a free connection to',
  dns: 'looking up',
  connect: 'connecting to',
  proxy: 'waiting for the proxy',
  tls: 'in the TLS handshake with',
  send: 'sending the request to',
  headers: 'waiting for the response headers from',
  body: 'reading the body from',
};

/** `option` is the name of the option that set the deadline. */
export function timedOut(
  deadline: Deadline,
  phase: Phase,
  subject: string,
  option = 'timeout',
): TimeoutError {
  const elapsed = performance.now() - deadline.startedAt;
  const endless = phase === 'body' ? ` For a stream that stays open, give ${option}: Infinity.` : '';
  return new TimeoutError(
    `Timed out after ${Math.round(elapsed)} ms ${ACTIVITY[phase]} ${subject}. If it is only slow, allow more time.${endless}`,
    { kind: 'total', elapsed, phase },
  );
}
