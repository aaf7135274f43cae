import { type Result, WORST_FIRST } from '../result.js';
import type { Format } from './format.js';
import { type Screen, wrap } from './terminal.js';
import { causeOf, counted, dateOf, faultsOf, shortName } from './wording.js';

// Rows are printed as they come, so the widths cannot wait for the longest.
const USUAL_TARGET_WIDTH = 32;
const MAX_TARGET_WIDTH = 44;
const ADDRESS_WIDTH = 15;
const STATUS_WIDTH = 10;
/** Where the targets begin. */
const INDENT = 29;

function notesOf(result: Result): string {
  const { status, error, earliest, chain, daysLeft = 0, expiresSoon } = result;
  if (error) return status === 'unknown' ? error.message : causeOf(error.message);
  const notes = faultsOf(result);
  if ((expiresSoon || daysLeft < 0) && earliest && earliest !== chain[0]) {
    notes.push(`the date is that of "${shortName(earliest.subject)}"`);
  }
  return notes.join(', ');
}

export function tableFormat(screen: Screen, allAddresses: boolean, longest = USUAL_TARGET_WIDTH): Format {
  const { paint } = screen;
  const width = Math.max('TARGET'.length, Math.min(MAX_TARGET_WIDTH, longest));

  /** All but the status. Notes that a terminal has no room for go beneath the target. */
  function rest(days: string, date: string, target: string, address: string, notes: string): string {
    const cells = [days.padStart(5), date.padEnd(10), target.padEnd(width)];
    if (allAddresses) cells.push(address.padEnd(ADDRESS_WIDTH));
    const row = [...cells, notes].join('  ').trimEnd();
    if (notes === '' || STATUS_WIDTH + row.length <= screen.width) return row;
    const beneath = wrap(notes, screen.width - INDENT - 2).map((line) => ' '.repeat(INDENT + 2) + line);
    return [cells.join('  ').trimEnd(), ...beneath].join('\n');
  }

  const header = 'STATUS'.padEnd(STATUS_WIDTH) + rest('DAYS', 'EXPIRES', 'TARGET', 'ADDRESS', 'NOTES');
  const once = [`${paint('bold', header)}\n`];
  return {
    add(result) {
      const { status, target, address = '-', daysLeft = '-', earliest } = result;
      const date = earliest ? dateOf(earliest.notAfter) : '-';
      const row = rest(String(daysLeft), date, target, address, notesOf(result));
      return `${once.pop() ?? ''}${paint(status, status.padEnd(STATUS_WIDTH))}${row}\n`;
    },
    end(tally) {
      const seen = WORST_FIRST.filter((status) => tally[status] > 0);
      const total = seen.reduce((sum, status) => sum + tally[status], 0);
      const parts = seen.map((status) => paint(status, `${tally[status].toLocaleString('en')} ${status}`));
      return total === 0 ? '' : `\n${counted(total, 'result')}: ${parts.join(', ')}\n`;
    },
  };
}
