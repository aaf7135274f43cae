import { performance } from 'node:perf_hooks';

const BRAND = Symbol.for('hawser.Deadline');

/** Returns `value` if it is a usable number of milliseconds, and throws a `TypeError` that names it if not. */
export function checkDuration(value: unknown, name: string): number {
  if (typeof value === 'number' && value >= 0) return value;
  const given =
    typeof value === 'number' || value === null ? String(value) : `a value of type ${typeof value}`;
  throw new TypeError(
    `${name} must be a number of milliseconds, 0 or more (Infinity for no limit), not ${given}.`,
  );
}

/** As `checkDuration`, for the time between two things, which cannot be 0. */
export function checkInterval(value: unknown, name: string): number {
  if (value === 0) throw new TypeError(`${name} must be more than 0. For never, give Infinity.`);
  return checkDuration(value, name);
}

/**
 * A moment on the monotonic clock. It holds no timer, so it can be shared and needs no clean-up.
 *
 * @example
 * const deadline = Deadline.after(5000); // one budget for both calls
 * const token = await (await urlopen(loginUrl, { deadline })).text();
 * await urlopen(dataUrl, { deadline, headers: { Authorization: token } });
 */
export class Deadline {
  /** When it was made, on the scale of `performance.now()`. */
  readonly startedAt: number;
  /** When it expires, on the same scale. */
  readonly expiresAt: number;

  private constructor(startedAt: number, expiresAt: number) {
    this.startedAt = startedAt;
    this.expiresAt = expiresAt;
  }

  /** `0` has expired already, and `Infinity` never does. */
  static after(ms: number): Deadline {
    const now = performance.now();
    return new Deadline(now, now + checkDuration(ms, 'timeout'));
  }

  /** Milliseconds left; never negative. */
  remaining(): number {
    return Math.max(0, this.expiresAt - performance.now());
  }

  // A registered symbol, so that a deadline from another copy of this package is recognised.
  static [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  static {
    Object.defineProperty(Deadline.prototype, BRAND, { value: true });
  }
}
