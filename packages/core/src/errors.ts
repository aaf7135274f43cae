import type { Phase } from './seams.js';

const BRAND = Symbol.for('hawser.error');
/** The remedy that an error gives when the process has no file descriptor left. */
export const RAISE_LIMIT = 'Open fewer connections at once, or raise the limit on open files (ulimit -n).';

/** What `new HawserError` takes besides the message. */
export interface HawserErrorOptions {
  /** Node's own code where one exists, so that other libraries' retry logic understands it. */
  code: string;
  /** What the call was doing. */
  phase?: Phase;
  /** The underlying error. */
  cause?: unknown;
}

/**
 * Every failure that is neither a bad argument (`TypeError`) nor an abort (`signal.reason`).
 *
 * @example
 * try {
 *   await urlopen(url);
 * } catch (error) {
 *   if (error instanceof HawserError) console.error(error.code, error.phase); // ECONNREFUSED connect
 * }
 */
export class HawserError extends Error {
  /** Node's own code where one exists, such as `ECONNREFUSED`. */
  readonly code: string;
  /** What the call was doing, where that is known. */
  readonly phase: Phase | undefined;
  /** On a failure while a body was being buffered: the bytes that had been read. */
  declare partial?: Buffer;

  constructor(message: string, options: HawserErrorOptions) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = options.code;
    this.phase = options.phase;
  }

  /** Names a subclass, and makes `instanceof` hold for it across duplicate copies of its package. */
  protected static brand(subclass: { prototype: object }, name: string): void {
    const mark = Symbol.for(`hawser.error.${name}`);
    // A bundler may rename the class, and that is the name which console.log shows.
    Object.defineProperties(subclass, { [BRAND]: { value: mark }, name: { value: name } });
    Object.defineProperty(subclass.prototype, mark, { value: true });
    Object.defineProperty(subclass.prototype, 'name', { value: name, writable: true, configurable: true });
  }

  static {
    HawserError.brand(HawserError, 'HawserError');
    Object.defineProperty(HawserError, Symbol.hasInstance, {
      value(this: object, value: unknown): boolean {
        const mark: symbol | undefined = Object.getOwnPropertyDescriptor(this, BRAND)?.value;
        if (mark === undefined) return Function.prototype[Symbol.hasInstance].call(this, value);
        return typeof value === 'object' && value !== null && mark in value;
      },
    });
  }
}

/** What `new TimeoutError` takes besides the message. */
export interface TimeoutErrorOptions {
  /** Which limit ran out. */
  kind: 'total' | 'idle' | 'rate';
  /** Milliseconds since that limit began. */
  elapsed: number;
  /** What the call was doing. */
  phase?: Phase;
  /** The underlying error. */
  cause?: unknown;
}

/**
 * A time limit ran out. `kind` says which, and `phase` says what the call was doing.
 *
 * @example
 * if (error instanceof TimeoutError && error.phase === 'dns') console.error('The nameserver is slow.');
 */
export class TimeoutError extends HawserError {
  declare readonly code: 'ETIMEDOUT';
  /** `total` is the call's deadline, `idle` a silence that lasted too long, `rate` a transfer that was too slow. */
  readonly kind: 'total' | 'idle' | 'rate';
  /** Milliseconds since the limit that ran out began. */
  readonly elapsed: number;

  constructor(message: string, options: TimeoutErrorOptions) {
    super(message, { code: 'ETIMEDOUT', phase: options.phase, cause: options.cause });
    this.kind = options.kind;
    this.elapsed = options.elapsed;
  }

  static {
    HawserError.brand(TimeoutError, 'TimeoutError');
  }
}

/** A `TypeError` with the code that Node gives to a bad URL. */
export function invalidUrl(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_URL' });
}

/** Whether an error's code says that the process, or the system, has no file descriptor left. */
export function isOutOfDescriptors(code: unknown): code is 'EMFILE' | 'ENFILE' {
  return code === 'EMFILE' || code === 'ENFILE';
}

/**
 * Turns a failure from Node or from foreign code into a `HawserError` that keeps its `code`, with the
 * message `${context}: ${its message}`. The first cause wins: a `HawserError` is returned as it is.
 */
export function toHawserError(error: unknown, phase: Phase | undefined, context: string): HawserError {
  if (error instanceof HawserError) return error;
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  const remedy = isOutOfDescriptors(code) ? `. ${RAISE_LIMIT}` : '';
  return new HawserError(`${context}: ${typeof message === 'string' ? message : String(error)}${remedy}`, {
    code: typeof code === 'string' ? code : 'ERR_FAILED',
    phase,
    cause: error,
  });
}

/** The cause of a failed system call in words, without the call and the path that Node adds. */
export function systemReason(error: unknown): string {
  const { errno, code, message } = error as NodeJS.ErrnoException;
  const words = errno && process.getBuiltinModule('node:util').getSystemErrorMap().get(errno)?.[1];
  const remedy = isOutOfDescriptors(code) ? '. Raise the limit on open files (ulimit -n)' : '';
  return (words ? `${words} (${code})` : message) + remedy;
}

/**
 * A copy with the same class and evidence, but for `partial`. An error may be shared, as by the callers of
 * one look-up, so whoever adds to it works on a copy.
 */
export function copyError(error: HawserError, message = error.message): HawserError {
  const { stack: _stack, partial: _partial, ...own } = Object.getOwnPropertyDescriptors(error);
  const copy = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(error));
  const stack = error.stack?.replace(error.message, () => message);
  return Object.assign(Object.defineProperties(copy, own as PropertyDescriptorMap), { message, stack });
}

const FAILURES_SHOWN = 3;

/** `first`, which tells of the other `errors` if there are any, and then has them all as `errors`. */
export function withOtherFailures(first: HawserError, errors: HawserError[]): HawserError {
  const others = errors.filter((each) => each !== first);
  if (others.length === 0) return first;
  const lines = others.slice(0, FAILURES_SHOWN).map(({ message }) => message);
  if (others.length > FAILURES_SHOWN) lines.push(`And ${others.length - FAILURES_SHOWN} more.`);
  return Object.assign(copyError(first, `${first.message} The others failed too: ${lines.join(' ')}`), {
    errors,
  });
}
