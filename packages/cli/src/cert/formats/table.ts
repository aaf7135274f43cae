import type { AuditResult } from '@hawser/audit';
import { type Screen, wrap } from '../../terminal.js';
import type { CertFlags } from '../flags.js';
import type { Preview } from '../lists.js';
import { type Format, statusesIn, totalOf } from './format.js';
import {
  causeOf,
  counted,
  dateOf,
  faultsOf,
  isDue,
  keyText,
  notCheckedNote,
  shortName,
  signatureText,
  wholeDays,
  whoseDate,
} from './wording.js';

// Rows are printed as they come, so the widths cannot wait for the longest.
const USUAL_TARGET_WIDTH = 32;
const MAX_TARGET_WIDTH = 44;
const USUAL_CELL_WIDTH = 16;
const MAX_CELL_WIDTH = 32;
const STATUS_WIDTH = 10;
/** Where the targets begin. */
const INDENT = 29;

type Column = [heading: string, width: number, textOf: (result: AuditResult) => string | null | undefined];

const WIDE: Column[] = [
  ['KEY', 8, ({ chain: [leaf] }) => leaf && keyText(leaf)],
  ['SIGNATURE', 13, ({ chain: [leaf] }) => leaf && signatureText(leaf)],
  ['ISSUER', 24, ({ chain: [leaf] }) => leaf && shortName(leaf.issuer)],
];

/** A sheet's "Status" must not pass for the audit's. */
const OWN_HEADING = /^(?:status|days|expires|target|notes)$/i;

function notesOf(result: AuditResult, flags: CertFlags): string {
  const { status, error, others, notChecked, keyMatches } = result;
  if (error) return status === 'unknown' ? error.message : causeOf(error.message);
  const notes = faultsOf(result);
  const whose = whoseDate(result);
  if (whose !== undefined && isDue(result, flags)) notes.push(`the date is that of ${whose}`);
  if (others.length > 0) notes.push(`${counted(others.length + 1, 'certificate')} judged`);
  if (keyMatches) notes.push('the key matches');
  if (flags.wide) notes.push(...notChecked.map(({ code }) => `${code} not checked`));
  return notes.join(', ');
}

function carried(name: string, ahead: Preview | undefined): Column {
  const width = Math.min(MAX_CELL_WIDTH, ahead?.widths.get(name) ?? USUAL_CELL_WIDTH);
  const cut = (text: string): string => {
    const characters = [...text];
    return characters.length > MAX_CELL_WIDTH ? `${characters.slice(0, MAX_CELL_WIDTH - 1).join('')}…` : text;
  };
  return [
    cut((OWN_HEADING.test(name) ? `list ${name}` : name).toUpperCase()),
    width,
    ({ columns }) => (Object.hasOwn(columns, name) ? cut(columns[name] ?? '') : ''),
  ];
}

export function tableFormat(
  screen: Screen,
  flags: CertFlags,
  names: string[],
  ahead: Preview | undefined,
): Format {
  const { paint } = screen;
  const columns: Column[] = [
    ['EXPIRES', 10, ({ notAfter }) => notAfter && dateOf(notAfter)],
    ['TARGET', Math.min(MAX_TARGET_WIDTH, ahead?.longest ?? USUAL_TARGET_WIDTH), ({ target }) => target],
    ...(flags.allAddresses ? [['ADDRESS', 15, ({ address }) => address] satisfies Column] : []),
    ...names.map((name) => carried(name, ahead)),
    ...(flags.wide ? WIDE : []),
  ];

  /** All but the status. Notes that a terminal has no room for go beneath the target. */
  function rest(days: string, textOf: (column: Column) => string, notes: string): string {
    const cells = [
      days.padStart(5),
      ...columns.map((each) => textOf(each).padEnd(Math.max(each[0].length, each[1]))),
    ];
    const row = [...cells, notes].join('  ').trimEnd();
    if (notes === '' || STATUS_WIDTH + row.length <= screen.width) return row;
    const beneath = wrap(notes, screen.width - INDENT - 2).map((line) => ' '.repeat(INDENT + 2) + line);
    return [cells.join('  ').trimEnd(), ...beneath].join('\n');
  }

  const header = 'STATUS'.padEnd(STATUS_WIDTH) + rest('DAYS', ([heading]) => heading, 'NOTES');
  let hasRows = false;
  return {
    add(result) {
      const { status, daysLeft } = result;
      const days = daysLeft === null ? '-' : String(wholeDays(daysLeft));
      const row = rest(days, ([, , textOf]) => textOf(result) || '-', notesOf(result, flags));
      const above = hasRows ? '' : `${paint('bold', header)}\n`;
      hasRows = true;
      return `${above}${paint(status, status.padEnd(STATUS_WIDTH))}${row}\n`;
    },
    end(summary) {
      // With no row there is no output, so cron sends no mail.
      if (!hasRows) return '';
      const { tally } = summary;
      const seen = statusesIn(tally);
      const parts = seen.map((status) => paint(status, `${tally[status].toLocaleString('en')} ${status}`));
      const left = notCheckedNote(summary);
      return `\n${left ? `${paint('dim', left)}\n` : ''}${counted(totalOf(tally), 'result')}: ${parts.join(', ')}\n`;
    },
  };
}
