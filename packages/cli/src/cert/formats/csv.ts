import type { AuditResult } from '@hawser/audit';
import { badLineAside, type Format } from './format.js';

type Value = string | number | null | undefined;

const COLUMNS: Record<string, (result: AuditResult) => Value> = {
  target: ({ target }) => target,
  address: ({ address }) => address,
  status: ({ status }) => status,
  daysLeft: ({ daysLeft }) => daysLeft,
  notAfter: ({ notAfter }) => notAfter,
  problems: ({ problems }) => problems.join(' '),
  warnings: ({ warnings }) => warnings.join(' '),
  subject: ({ chain }) => chain[0]?.subject,
  issuer: ({ chain }) => chain[0]?.issuer,
  names: ({ chain }) => chain[0]?.names.join(' '),
  sha256: ({ chain }) => chain[0]?.sha256,
  error: ({ error }) => error?.message,
};

// Where the list separator is a semicolon, a spreadsheet begins a cell after each one, whatever the quotes.
const FORMULA_START = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;

/** RFC 4180 §2. Text that a spreadsheet would run as a formula gets an apostrophe before it. */
function cellOf(value: Value): string {
  if (typeof value === 'number') return String(value);
  const text = (value ?? '').replace(FORMULA_START, "$1'");
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const rowOf = (values: Value[]): string => `${values.map(cellOf).join(',')}\r\n`;

export function csvFormat(): Format {
  const once = [rowOf(Object.keys(COLUMNS))];
  const header = (): string => once.pop() ?? '';
  return {
    add: (result) => header() + rowOf(Object.values(COLUMNS).map((valueIn) => valueIn(result))),
    aside: badLineAside,
    end: header,
  };
}
