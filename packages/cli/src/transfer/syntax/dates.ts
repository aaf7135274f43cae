const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun|(?:mon|tues|wednes|thurs|fri|satur|sun)day)$/;
// Hours ahead of GMT.
const ZONES = new Map(
  Object.entries({
    gmt: 0,
    ut: 0,
    utc: 0,
    z: 0,
    wet: 0,
    bst: 1,
    cet: 1,
    met: 1,
    cest: 2,
    mest: 2,
    eet: 2,
    eest: 3,
    jst: 9,
    nzst: 12,
    nzdt: 13,
    ast: -4,
    adt: -3,
    est: -5,
    edt: -4,
    cst: -6,
    cdt: -5,
    mst: -7,
    mdt: -6,
    pst: -8,
    pdt: -7,
    hst: -10,
  }),
);
const TOKEN =
  /(\d\d?):(\d\d)(?::(\d\d))?|(?<=:\d\d ?|\s|gmt|utc)([-+])(0\d|1[0-4])([0-5]\d)(?!\d)|\d+|[a-z]+/g;

/**
 * Reads a date as curl does: a day, a month's name and a year in any order, or YYYYMMDD, with a weekday, a time and
 * a zone if wanted. The zone is GMT by default. `Date.parse` would take the name of a file for a date, in local time.
 */
export function parseDate(text: string): Date | undefined {
  let [year, month, day]: (number | undefined)[] = [];
  let [seconds, ahead] = [0, 0];
  for (const [token, hour, minute, second = '0', sign, zoneHours, zoneMinutes] of text
    .toLowerCase()
    .matchAll(TOKEN)) {
    const number = Number(token);
    if (hour !== undefined) {
      if (Number(hour) > 23 || Number(minute) > 59 || Number(second) > 60) return undefined;
      seconds = Number(hour) * 3600 + Number(minute) * 60 + Number(second);
    } else if (sign !== undefined)
      ahead = Number(`${sign}1`) * (Number(zoneHours) * 3600 + Number(zoneMinutes) * 60);
    else if (month === undefined && MONTHS.includes(token)) month = MONTHS.indexOf(token);
    else if (ZONES.has(token)) ahead = (ZONES.get(token) as number) * 3600;
    else if (/^\d{8}$/.test(token) && (year ?? month ?? day) === undefined) {
      [year, month, day] = [Math.floor(number / 10_000), (Math.floor(number / 100) % 100) - 1, number % 100];
    } else if (day === undefined && number >= 1 && number <= 31) day = number;
    else if (year === undefined && /^\d{1,4}$/.test(token))
      year = number < 100 ? number + (number > 70 ? 1900 : 2000) : number;
    else if (!WEEKDAY.test(token)) return undefined;
  }
  if (year === undefined || month === undefined || day === undefined || year < 1583) return undefined;
  const midnight = new Date(Date.UTC(year, month, day));
  if (midnight.getUTCMonth() !== month) return undefined;
  return new Date(midnight.getTime() + (seconds - ahead) * 1000);
}
