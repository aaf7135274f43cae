import { printable } from '@hawser/core/kit';
import { UnreadableList } from '../entry.js';
import { looksLikeTarget } from '../target.js';

/** The choices that a caller makes about a table. */
export interface ColumnOptions {
  /** The column of the targets: its heading, or its number from 1. By default it is found by its heading. */
  column?: string | number;
  /** The column of the ports, in the same way. By default it is the one headed `port`, if there is one. */
  portColumn?: string | number;
  /** The headings of the columns that results carry. By default all others, but for those of passwords. */
  carry?: readonly string[];
}

/** What the columns of a table are for. They are counted from 0. */
export interface Layout {
  target: number;
  port: number | undefined;
  carried: [name: string, at: number][];
  headings: readonly string[];
}

/** The headings of a column of targets, likeliest first. */
const TARGET_HEADINGS = [
  /^(?:target|host|hostname|hostport|fqdn|url|uri|endpoint|dnsname)s?$/,
  /^(?:domain|domainname|server|servername|website|commonname|cn)s?$/,
  /^(?:ip|ipaddress|ipv4|ipv6|address|cidr|subnet)(?:e?s)?$/,
  /^(?:site|name|file|path)s?$/,
];
const PORT_HEADING =
  /^(?:tcp|tls|ssl|https|service|server|host|target|listen(?:ing)?|dest(?:ination)?)?(?:ports?|puertos?|porta|poort|portti|порт|θύρα|端口|連接埠|ポート|포트)(?:number|nummer|num|no|nr|号|番号|번호)?$/;
/** Such as `Admin port` or `mgmtPort`, and not `Support`. */
const MENTIONS_PORT =
  /(?<!\p{L})ports?(?!\p{L})|(?<=\p{Ll})Ports?(?!\p{Ll})|(?<!\p{L})(?:Ports?|PORTS?)(?!\p{L})/u;
/** Such as `adminport` or `Zielport`, and not an English word that happens to end so. */
const ENDS_IN_PORT = /(?<!re|sup|trans|ex|im|pass|air|view|rap|(?<!\p{L})s)ports?$/iu;
// A sheet of servers often has columns of secrets, which must not end up in a report.
const SECRET_HEADING = /passw|passphrase|^pass$|pwd|secret|token|apikey|privatekey|credential/;

/** Case, spaces and punctuation do not count. */
const keyOf = (heading: string): string =>
  heading
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');

/** The same, without a remark in parentheses, as in `Host (FQDN)`. */
const bareKeyOf = (heading: string): string => keyOf(heading.replace(/\s\(.*\)$/, ''));

/** How likely a heading is to be that of the targets: 0 is likeliest, and -1 means that it is not. */
export function rankOf(heading: string): number {
  const key = bareKeyOf(heading);
  return TARGET_HEADINGS.findIndex((words) => words.test(key));
}

const isNamed = (heading: string, name: string): boolean =>
  heading === name || (keyOf(name) !== '' && keyOf(heading) === keyOf(name));

/** Whether these cells may be the header of a table of targets. */
export function mayBeHeader(cells: readonly string[], column: ColumnOptions['column']): boolean {
  if (typeof column === 'string') return cells.some((cell) => isNamed(cell, column));
  if (cells.some((cell) => rankOf(cell) < 0 && looksLikeTarget(cell))) return false;
  return column === undefined ? cells.some((cell) => rankOf(cell) >= 0) : Boolean(cells[column - 1]);
}

const quoted = (names: readonly string[]): string => names.map((name) => `"${printable(name)}"`).join(', ');

function uniqueColumn(
  headings: readonly string[],
  isIt: (heading: string) => boolean,
  what: string,
  option: string,
) {
  const found = headings.filter(isIt);
  if (found.length < 2) return found[0] === undefined ? undefined : headings.indexOf(found[0]);
  throw new UnreadableList(
    `the ${what} may be in any of the columns ${quoted(found)}. Choose one, by its heading or number, with the option ${option}`,
  );
}

function chosenColumn(
  headings: readonly string[],
  choice: string | number,
  what: string,
  option: string,
): number {
  if (typeof choice === 'number' && choice <= headings.length) return choice - 1;
  const at = uniqueColumn(headings, (heading) => isNamed(heading, String(choice)), what, option);
  if (at !== undefined) return at;
  throw new UnreadableList(
    `it has no column ${quoted([String(choice)])} for the option ${option}. Its columns are ${quoted(headings.filter(Boolean))}`,
  );
}

/** Finds the column of ports. A doubtful heading is an error, since ignoring it would check port 443 in silence. */
function portsAt(
  headings: readonly string[],
  target: number,
  carry: ColumnOptions['carry'],
): number | undefined {
  const others = headings.with(target, '');
  const found = uniqueColumn(
    others,
    (heading) => PORT_HEADING.test(bareKeyOf(heading)),
    'ports',
    'portColumn',
  );
  const doubtful = others.filter(
    (heading) =>
      (MENTIONS_PORT.test(heading) || ENDS_IN_PORT.test(heading)) &&
      !carry?.some((name) => isNamed(heading, name)),
  );
  if (found !== undefined || doubtful.length === 0) return found;
  throw new UnreadableList(
    `the ports may be in ${quoted(doubtful)}. If they are, name the column with the option portColumn, and if not, with the option carry`,
  );
}

/** Decides what each column is for. Throws where two columns are as likely as each other. */
export function layoutOf(headings: readonly string[], { column, portColumn, carry }: ColumnOptions): Layout {
  const best = Math.min(...headings.map(rankOf).filter((rank) => rank >= 0));
  const target =
    column === undefined
      ? (uniqueColumn(headings, (heading) => rankOf(heading) === best, 'targets', 'column') as number)
      : chosenColumn(headings, column, 'targets', 'column');
  const port =
    portColumn === undefined
      ? portsAt(headings, target, carry)
      : chosenColumn(headings, portColumn, 'ports', 'portColumn');
  const places =
    carry?.map((name) => chosenColumn(headings, name, 'cells to carry', 'carry')) ??
    [...headings.keys()].filter(
      (at) => at !== target && at !== port && !SECRET_HEADING.test(keyOf(headings[at] as string)),
    );
  const carried = new Map<string, number>();
  for (const at of new Set(places)) {
    let name = printable(headings[at]?.replace(/\s+/g, ' ') || `column ${at + 1}`);
    while (carried.has(name)) name += ` ${at + 1}`;
    carried.set(name, at);
  }
  return { target, port, carried: [...carried], headings };
}
