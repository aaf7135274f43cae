import { type InventoryEntry, UnreadableList } from '../entry.js';
import { type Line, splitLines } from '../lines.js';
import { Rewindable } from '../rewindable.js';
import { looksLikeTarget, parseTarget } from '../target.js';
import { type ColumnOptions, layoutOf, rankOf } from './headings.js';
import { grepableEntries, xmlEntries } from './nmap.js';
import { contentOf, entriesOf } from './plain.js';
import { findHeader, SEPARATOR_LINE, tableEntries } from './table.js';
import { isZoneLine, zoneEntries } from './zone.js';

/** The kinds of list: a target a line, CSV with any separator, nmap's `-oG` or `-oX`, and a zone file. */
export type InventoryFormat = 'lines' | 'csv' | 'nmap' | 'zone';

/** The values of `readInventory`'s option `format`. */
export const INVENTORY_FORMATS: readonly InventoryFormat[] = Object.freeze(['lines', 'csv', 'nmap', 'zone']);

/** How far the search for a header goes: lines that are no comments, and characters in all. */
const MAX_HEAD_LINES = 50;
const MAX_HEAD = 1024 * 1024;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the marks of ZIP and of OLE.
const WORKBOOK = /^(?:PK\x03\x04|ÐÏ\x11)/;

export interface ReadOptions extends ColumnOptions {
  format?: InventoryFormat;
  origin?: string;
  /** Whether its name ends in .csv or .tsv. */
  namedAsTable: boolean;
}

/** A list whose kind is known, and that has yet to be read. */
export interface OpenList {
  columns: string[];
  entries: AsyncIterable<InventoryEntry>;
}

/** The kind of list that alone has such a line. */
function kindOf(text: string): 'xml' | 'grepable' | 'zone' | undefined {
  if (WORKBOOK.test(text)) throw new UnreadableList('it is a workbook or an archive. Save the sheet as CSV');
  if (/^(?:Starting Nmap|Nmap scan report) /.test(text)) {
    throw new UnreadableList("it is nmap's report for people. Run nmap with -oX FILE or -oG FILE");
  }
  if (/^\s*<(?:\?xml|!DOCTYPE nmaprun|nmaprun)\b/.test(text)) return 'xml';
  if (/^\s*Host: \S+ \(/.test(text)) return 'grepable';
  return isZoneLine(text) ? 'zone' : undefined;
}

/** Whether a line is a target and nothing else, and so neither a title nor a row of several cells. */
function isWholeTarget(text: string): boolean {
  const content = contentOf(text);
  if (parseTarget(content).kind === 'file') return !/[\s,;|]/.test(content);
  return content === 'localhost' || looksLikeTarget(content);
}

/** Reads no further than it must, because a pipe may give its next line much later. */
async function headOf(texts: AsyncIterable<string>, options: ReadOptions, isTable: boolean) {
  const lines: Line[] = [];
  let [counted, size] = [0, 0];
  async function* limited(): AsyncGenerator<string> {
    for await (const text of texts) {
      yield text;
      size += text.length;
      if (size > MAX_HEAD) return;
    }
  }
  for await (const line of splitLines(limited())) {
    const { text } = line;
    if (text.trim() === '') continue;
    const kind = options.format === 'csv' ? undefined : kindOf(text);
    if (kind !== undefined && !(kind === 'zone' && (await findHeader(lines, options))))
      return { kind, lines };
    lines.push(line);
    if (/^\s*(?:#|;+ )/.test(text) && !isTable) continue;
    if (++counted === MAX_HEAD_LINES || text.startsWith('-----BEGIN')) break;
    if (!isTable && isWholeTarget(text)) break;
    const hasTarget = text.split(/[\t;,|"]/).some((cell) => looksLikeTarget(cell.trim()));
    if (hasTarget && ((await findHeader(lines, options))?.cells.length ?? 0) > 1) break;
  }
  return { kind: undefined, lines };
}

function noHeader({ column }: ReadOptions): UnreadableList {
  return new UnreadableList(
    column === undefined
      ? 'no column has a heading such as "host" or "url". Choose one, by its heading or number, with the option column'
      : `its first ${MAX_HEAD_LINES} lines have no column ${JSON.stringify(column)}. Check the option column`,
  );
}

/** Tells the kind of a list by its first lines, unless `format` says. */
export async function openList(
  source: AsyncIterable<string>,
  list: string,
  options: ReadOptions,
): Promise<OpenList> {
  const { format, column, portColumn, carry, origin } = options;
  const text = new Rewindable(source);
  const plain = (headings?: number[]): OpenList => ({
    columns: [],
    entries: entriesOf(splitLines(text.read()), list, headings),
  });
  if (format === 'lines') return plain();
  const isAsked = format === 'csv' || (column ?? portColumn ?? carry) !== undefined;
  const isTable = isAsked || options.namedAsTable;
  const { kind, lines } =
    format === 'zone' ? { kind: format, lines: [] } : await headOf(text.look(), options, isTable);
  if (kind === 'xml') return { columns: [], entries: xmlEntries(text.read(), list) };
  if (kind === 'grepable' || format === 'nmap')
    return { columns: [], entries: grepableEntries(text.read(), list) };
  if (kind === 'zone') return { columns: [], entries: zoneEntries(splitLines(text.read()), list, origin) };

  const content = lines.filter((line) => contentOf(line.text) !== '');
  const header = await findHeader(lines, options);
  const firstTarget = content.find((line) => isWholeTarget(line.text))?.number ?? Number.POSITIVE_INFINITY;
  const hasMark = SEPARATOR_LINE.test(content[0]?.text ?? '');
  // In a plain list a lone word may be a host, even if it is "server".
  const isHeader =
    header !== undefined &&
    (header.cells.length > 1 || hasMark || isAsked || (isTable && header.line < firstTarget));
  if (isHeader) {
    const layout = layoutOf(header.cells, options);
    const entries = tableEntries(splitLines(text.read()), list, header, layout);
    return { columns: layout.carried.map(([name]) => name), entries };
  }
  const isOneColumn =
    firstTarget < Number.POSITIVE_INFINITY || !content.some((line) => /[\t;,|]/.test(line.text));
  if (content.length > 0 && (isAsked || hasMark || (isTable && !isOneColumn))) throw noHeader(options);
  const mayBeHeading = ({ number, text: word }: Line, at: number): boolean =>
    isTable
      ? number < firstTarget && (at === 0 || Number.isFinite(firstTarget))
      : at === 0 && rankOf(contentOf(word)) === 0 && !looksLikeTarget(contentOf(word));
  return plain(content.filter(mayBeHeading).map(({ number }) => number));
}
