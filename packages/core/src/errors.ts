import type { Phase } from './seams.js';

const BRAND = Symbol.for('hawser.error');
export const RAISE_LIMIT = 'Open fewer connections at once, or raise the limit on open files (ulimit -n).';

export interface HawserErrorOptions {
  /** Node's own code where one exists, so that other libraries' retry logic understands it. */
  code: string;
  phase?: Phase;
  cause?: unknown;
}

/** Every failure that is neither a bad argument (`TypeError`) nor an abort (`signal.reason`). */
export class HawserError extends Error {
  readonly code: string;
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

export interface TimeoutErrorOptions {
  kind: 'total' | 'idle' | 'rate';
  elapsed: number;
  phase?: Phase;
  cause?: unknown;
}

export class TimeoutError extends HawserError {
  declare readonly code: 'ETIMEDOUT';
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
