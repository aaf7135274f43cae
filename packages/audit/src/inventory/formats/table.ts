import type { InventoryEntry } from '../entry.js';
import type { Line } from '../lines.js';
import { portsIn } from '../ports.js';
import { looksLikeTarget } from '../target.js';
import { type ColumnOptions, type Layout, mayBeHeader } from './headings.js';
import { type Row, rowsOf } from './rows.js';

const SEPARATORS = ['\t', ';', ',', '|'];
/** Excel's way to name the separator, on the first line. */
export const SEPARATOR_LINE = /^"?sep=(.)"?[\t;,]*\s*$/i;

/** Where a table begins, and how its rows are split. */
export interface Header {
  separator: string;
  /** The line of the header, or 0 if there is none. */
  line: number;
  cells: string[];
}

const widthOf = (cells: readonly string[]): number => cells.filter(Boolean).length;

/** A title may be a heading too, as "Servers" is, so the widest row before the first target wins. */
async function headerWith(lines: readonly Line[], separator: string, { column }: ColumnOptions) {
  let header: Header | undefined;
  const given = (async function* () {
    yield* lines;
  })();
  for await (const { line, cells, fault } of rowsOf(given, separator)) {
    const isComment = /^#\s/.test(cells[0] ?? '') || SEPARATOR_LINE.test(cells.join(separator));
    if (fault !== undefined || isComment) continue;
    if (mayBeHeader(cells, column)) {
      if (widthOf(cells) > widthOf(header?.cells ?? [])) header = { separator, line, cells };
    } else if (typeof column === 'number' && looksLikeTarget(cells[column - 1] ?? '')) {
      const isTitle = header === undefined || widthOf(header.cells) * 2 <= widthOf(cells);
      return isTitle ? { separator, line: 0, cells: cells.map(() => '') } : header;
    } else if (header !== undefined && widthOf(header.cells) > 1 && cells.some(looksLikeTarget)) break;
  }
  return header;
}

/** The header among the first lines of a list, by whichever separator gives it the most cells. */
export async function findHeader(
  lines: readonly Line[],
  options: ColumnOptions,
): Promise<Header | undefined> {
  const named = SEPARATOR_LINE.exec(lines.find(({ text }) => text.trim() !== '')?.text ?? '')?.[1];
  let best: Header | undefined;
  for (const separator of named === undefined ? SEPARATORS : [named]) {
    const header = await headerWith(lines, separator, options);
    const [width, most] = [widthOf(header?.cells ?? []), widthOf(best?.cells ?? [])];
    const isWider =
      width > most || (width === most && (header?.cells.length ?? 0) > (best?.cells.length ?? 0));
    if (isWider) best = header;
  }
  return best;
}

function entryOf({ line, cells }: Row, layout: Layout, separator: string): InventoryEntry {
  const target = cells[layout.target] ?? '';
  const carried = layout.carried.map(([name, at]) => [name, (cells[at] ?? '').replace(/\s+/g, ' ')]);
  const entry = { target, line, columns: Object.fromEntries(carried) };
  if (cells.slice(layout.headings.length).some(Boolean)) {
    // Its cells may be under the wrong headings, so a password may be under that of the owner.
    const fault = `This row has more cells than the header's ${layout.headings.length}. Put quotes round a cell that has the separator in it.`;
    return { target: cells[0] ?? '', line, fault };
  }
  const swallowed = cells.flatMap((cell) => cell.split('\n').slice(1)).map((text) => text.split(separator));
  const isRow = (parts: string[]): boolean =>
    parts.length > 1 && parts.length >= layout.headings.length && looksLikeTarget(parts[layout.target] ?? '');
  if (swallowed.some(isRow)) {
    return {
      target,
      line,
      fault: 'A quoted cell of this row seems to hold the next rows. Check its quotes.',
    };
  }
  if (target === '') {
    return { ...entry, target: `(row at line ${line})`, fault: `Column ${layout.target + 1} has no target.` };
  }
  const written = layout.port === undefined ? '' : (cells[layout.port] ?? '');
  const ports = written === '' ? undefined : portsIn(written, { inCell: true });
  return typeof ports === 'string' ? { ...entry, fault: ports } : { ...entry, ports };
}

/** The targets of a table, each with the other cells of its row. */
export async function* tableEntries(
  lines: AsyncIterable<Line>,
  list: string,
  header: Header,
  layout: Layout,
): AsyncGenerator<InventoryEntry> {
  const { separator } = header;
  for await (const row of rowsOf(lines, separator)) {
    const { line, cells, fault } = row;
    const target = cells[layout.target] ?? '';
    if (line < header.line) {
      // A title is no target. A row that has been moved above the header is.
      const stray = widthOf(cells) === 1 ? (cells.find(Boolean) as string) : target;
      if (!looksLikeTarget(stray) || cells[0]?.startsWith('#')) continue;
      yield {
        target: stray,
        list,
        line,
        fault: `This row is above the header, at line ${header.line}. Move it below, or begin it with #.`,
      };
    } else if (fault !== undefined) {
      yield { target: cells[0]?.split(separator)[0] ?? '', list, line, fault };
    } else if (cells.every((cell, at) => cell === '' || cell === header.cells[at])) {
      // An empty row, or the header, which files that were joined have several times.
    } else if (target.startsWith('#') || (cells[0]?.startsWith('#') && widthOf(cells) === 1)) {
      yield { target: target || '#', list, line, skipped: 'the row is a comment' };
    } else if (!SEPARATOR_LINE.test(cells.join(separator)))
      yield { ...entryOf(row, layout, separator), list };
  }
}
