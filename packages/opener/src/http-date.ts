/**
 * The time in an HTTP date (RFC 9110 §5.6.7), or NaN. `Date.parse` alone would accept nearly anything, and would read
 * the asctime form as local time.
 */
export function httpDate(field: string | null | undefined): number {
  if (!field || !/^[a-z]{3,9},? .*\d\d:\d\d:\d\d/i.test(field)) return Number.NaN;
  return Date.parse(/:\d\d \d{4}$/.test(field) ? `${field} GMT` : field);
}
