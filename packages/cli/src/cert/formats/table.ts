import { type AuditResult, WORST_FIRST } from '@hawser/audit';
import type { CertFlags } from '../flags.js';
import type { Format } from './format.js';
import { type Screen, wrap } from './terminal.js';
import { causeOf, counted, dateOf, earliestIssuer, faultsOf, isDue } from './wording.js';

// Rows are printed as they come, so the widths cannot wait for the longest.
const USUAL_TARGET_WIDTH = 32;
const MAX_TARGET_WIDTH = 44;
const ADDRESS_WIDTH = 15;
const STATUS_WIDTH = 10;
/** Where the targets begin. */
const INDENT = 29;

function notesOf(result: AuditResult, flags: CertFlags): string {
  const { status, error } = result;
  if (error) return status === 'unknown' ? error.message : causeOf(error.message);
  const notes = faultsOf(result, flags);
  const issuer = earliestIssuer(result);
  if (issuer !== undefined && isDue(result, flags)) notes.push(`the date is that of "${issuer}"`);
  return notes.join(', ');
}

export function tableFormat(screen: Screen, flags: CertFlags, longest = USUAL_TARGET_WIDTH): Format {
  const { paint } = screen;
  const width = Math.max('TARGET'.length, Math.min(MAX_TARGET_WIDTH, longest));

  /** All but the status. Notes that a terminal has no room for go beneath the target. */
  function rest(days: string, date: string, target: string, address: string, notes: string): string {
    const cells = [days.padStart(5), date.padEnd(10), target.padEnd(width)];
    if (flags.allAddresses) cells.push(address.padEnd(ADDRESS_WIDTH));
    const row = [...cells, notes].join('  ').trimEnd();
    if (notes === '' || STATUS_WIDTH + row.length <= screen.width) return row;
    const beneath = wrap(notes, screen.width - INDENT - 2).map((line) => ' '.repeat(INDENT + 2) + line);
    return [cells.join('  ').trimEnd(), ...beneath].join('\n');
  }

  const header = 'STATUS'.padEnd(STATUS_WIDTH) + rest('DAYS', 'EXPIRES', 'TARGET', 'ADDRESS', 'NOTES');
  const once = [`${paint('bold', header)}\n`];
  return {
    add(result) {
      const { status, target, address, daysLeft, notAfter } = result;
      const date = notAfter ? dateOf(notAfter) : '-';
      const row = rest(String(daysLeft ?? '-'), date, target, address ?? '-', notesOf(result, flags));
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
