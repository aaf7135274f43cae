import { checkOptionNames } from '@hawser/core/kit';

/** For a check that depends on the time. */
export interface TimeOptions {
  /** The moment to check at; now by default. */
  at?: Date | number;
}

/** Reads `at`, and refuses any option of `caller` but that and `others`. */
export function timeOf(options: TimeOptions, caller: string, others: readonly string[] = []): number {
  checkOptionNames(options, [...others, 'at'], caller);
  const { at = Date.now() } = options;
  const time = at instanceof Date || typeof at === 'number' ? new Date(at).getTime() : Number.NaN;
  if (Number.isNaN(time)) throw new TypeError('at must be a valid Date, or milliseconds since 1970.');
  return time;
}

/** A time as messages show it: `2030-01-31 12:00:00 UTC`. */
export function formatTime(time: number | Date): string {
  return new Date(time).toISOString().replace(/T(.{8}).*/, ' $1 UTC');
}
