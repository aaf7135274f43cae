// weekdayRange, dateRange and timeRange. Each takes "GMT" as a last argument, and includes both of its ends.

const DAYS = ['SUN', 'MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT'];
const MONTHS = ['JAN', 'FEB', 'MAR', 'APR', 'MAY', 'JUN', 'JUL', 'AUG', 'SEP', 'OCT', 'NOV', 'DEC'];

/** The arguments without "GMT", and a date whose UTC fields are those of the clock that they ask about. */
function read(given: readonly unknown[], now: Date): { values: string[]; clock: Date } {
  const values = given.map((each) => String(each).trim().toUpperCase());
  if (values.at(-1) === 'GMT') return { values: values.slice(0, -1), clock: now };
  return { values, clock: new Date(now.getTime() - now.getTimezoneOffset() * 60_000) };
}

/** A range whose end is before its start goes round the end of the week, year or day. */
const isWithin = (from: number, value: number, to: number): boolean =>
  from <= to ? from <= value && value <= to : from > to && (value >= from || value <= to);

export function weekdayRange(given: readonly unknown[], now: Date): boolean {
  const { values, clock } = read(given, now);
  const [from = -1, to = from] = values.map((each) => DAYS.indexOf(each));
  return from >= 0 && to >= 0 && isWithin(from, clock.getUTCDay(), to);
}

export function dateRange(given: readonly unknown[], now: Date): boolean {
  const { values, clock } = read(given, now);
  const today = {
    day: clock.getUTCDate(),
    month: clock.getUTCMonth() * 32,
    year: clock.getUTCFullYear() * 512,
  };
  // Weighted so that the sum of a date's parts orders it.
  const parts = values.map((text) => {
    if (MONTHS.includes(text)) return { unit: 'month', weight: MONTHS.indexOf(text) * 32 } as const;
    const number = Number.parseInt(text, 10);
    return number < 32
      ? ({ unit: 'day', weight: number } as const)
      : ({ unit: 'year', weight: number * 512 } as const);
  });
  const units = [...new Set(parts.map(({ unit }) => unit))];
  const sum = (some: typeof parts): number => some.reduce((total, { weight }) => total + weight, 0);
  const current = units.reduce((total, unit) => total + today[unit], 0);
  if (parts.length === units.length) return parts.length > 0 && sum(parts) === current;
  if (parts.length !== 2 * units.length) return false;
  return isWithin(sum(parts.slice(0, units.length)), current, sum(parts.slice(units.length)));
}

export function timeRange(given: readonly unknown[], now: Date): boolean {
  const { values, clock } = read(given, now);
  const numbers = values.map(Number);
  const hour = clock.getUTCHours();
  // In browsers, a range of whole hours does not go round midnight.
  if (numbers.length <= 2) return (numbers[0] as number) <= hour && hour <= (numbers.at(-1) as number);
  if (numbers.length !== 4 && numbers.length !== 6) throw new Error('timeRange takes 1, 2, 4 or 6 numbers');
  const half = numbers.length / 2;
  const count = (time: number[]): number => time.reduce((total, part) => total * 60 + part, 0);
  const current = [hour, clock.getUTCMinutes(), clock.getUTCSeconds()].slice(0, half);
  return isWithin(count(numbers.slice(0, half)), count(current), count(numbers.slice(half)));
}
