import { codesOf, type Result, WORST_FIRST } from '../result.js';
import type { Format } from './format.js';
import type { Screen } from './terminal.js';
import { causeOf, counted, dateOf, shortName } from './wording.js';

// Rows are printed as they come, so the widths cannot wait for the longest.
const USUAL_TARGET_WIDTH = 32;
const MAX_TARGET_WIDTH = 44;
const ADDRESS_WIDTH = 15;

function notesOf({ status, error, problems, warnings, earliest, chain, daysLeft = 0 }: Result): string {
  if (error) return status === 'unknown' ? error.message : causeOf(error.message);
  const notes = codesOf([...problems, ...warnings]);
  if (status !== 'ok' && earliest && earliest !== chain[0]) {
    notes.push(`the date is that of "${shortName(earliest.subject)}"`);
  } else if (status !== 'ok' && notes.length === 0 && daysLeft >= 0) notes.push('expires soon');
  return notes.join(', ');
}

export function tableFormat({ paint }: Screen, allAddresses: boolean, longest = USUAL_TARGET_WIDTH): Format {
  const width = Math.max('TARGET'.length, Math.min(MAX_TARGET_WIDTH, longest));
  let started = false;
  const rest = (days: string, date: string, target: string, address: string, notes: string): string =>
    [
      days.padStart(5),
      date.padEnd(10),
      target.padEnd(width),
      ...(allAddresses ? [address.padEnd(ADDRESS_WIDTH)] : []),
      notes,
    ]
      .join('  ')
      .trimEnd();
  return {
    add(result) {
      const { status, target, address = '-', daysLeft = '-', earliest } = result;
      const header = started
        ? ''
        : `${paint('bold', `STATUS    ${rest('DAYS', 'EXPIRES', 'TARGET', 'ADDRESS', 'NOTES')}`)}\n`;
      started = true;
      const date = earliest ? dateOf(earliest.notAfter) : '-';
      return `${header}${paint(status, status.padEnd(8))}  ${rest(String(daysLeft), date, target, address, notesOf(result))}\n`;
    },
    end(tally) {
      const seen = WORST_FIRST.filter((status) => tally[status] > 0);
      const total = seen.reduce((sum, status) => sum + tally[status], 0);
      const parts = seen.map((status) => paint(status, `${tally[status].toLocaleString('en')} ${status}`));
      return total === 0 ? '' : `\n${counted(total, 'result')}: ${parts.join(', ')}\n`;
    },
  };
}
