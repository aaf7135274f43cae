import type { AuditResult } from '@hawser/audit';
import { badLineAside, type Format } from './format.js';
import { keyText, signatureText } from './wording.js';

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

/** With `--wide`. Scripts count on the places of the columns above. */
const WIDE: typeof COLUMNS = {
  reasons: ({ reasons }) => reasons.join(' '),
  notChecked: ({ notChecked }) => notChecked.map(({ code }) => code).join(' '),
  keyType: ({ chain }) => chain[0]?.key.type,
  keyBits: ({ chain }) => chain[0]?.key.bits,
  signature: ({ chain: [leaf] }) => leaf && signatureText(leaf),
  serial: ({ chain }) => chain[0]?.serial,
  ...Object.fromEntries(
    ['CN', 'O', 'OU', 'L', 'ST', 'C'].map((part) => [
      `subject${part}`,
      ({ chain }: AuditResult) => chain[0]?.subjectParts[part]?.join(', '),
    ]),
  ),
  protocol: ({ protocol }) => protocol,
  keyMatches: ({ keyMatches }) => keyMatches?.toString(),
  others: ({ others }) =>
    others
      .flatMap(({ chain: [leaf], notAfter }) =>
        leaf ? `${leaf.subject} (${keyText(leaf)}) until ${notAfter}` : [],
      )
      .join(' / '),
  findings: ({ findings }) => findings.map(({ message }) => message).join(' '),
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

/** `carried` are the inventory's own columns, which go last. */
export function csvFormat(carried: string[], isWide: boolean): Format {
  const columns = new Map(Object.entries({ ...COLUMNS, ...(isWide && WIDE) }));
  for (const name of carried) {
    let heading = name;
    // A reader that goes by headings must not take the sheet's "Status" for the audit's.
    while ([...columns.keys()].some((each) => each.toLowerCase() === heading.toLowerCase()))
      heading = `list ${heading}`;
    columns.set(heading, (result) => (Object.hasOwn(result.columns, name) ? result.columns[name] : ''));
  }
  let hasHeader = false;
  function header(): string {
    if (hasHeader) return '';
    hasHeader = true;
    return rowOf([...columns.keys()]);
  }
  return {
    add: (result) => header() + rowOf([...columns.values()].map((valueIn) => valueIn(result))),
    aside: badLineAside,
    end: header,
  };
}
