import { lazyImport } from '@hawser/core/kit';
import type { Line } from '../lines.js';
import { TOO_LONG } from './plain.js';

/** How many lines a row may take, where its quoted cells have line breaks. */
const MAX_ROW_LINES = 100;
const BAD_QUOTE = 'A quote that opens a cell is not closed at the end of it. Close it, or remove it.';

const loadParser = lazyImport('csv-parse', () => import('csv-parse/sync'));

/** One row of a table, with the line on which it begins. */
export interface Row {
  line: number;
  cells: string[];
  /** Why it cannot be split. Its one cell is then its first line. */
  fault?: string;
}

/** The cells of one row (RFC 4180 §2). `open` means that a quoted cell goes on, and `bad` that none can be read. */
async function cellsOf(text: string, delimiter: string): Promise<string[] | 'open' | 'bad'> {
  if (!text.includes('"')) return text.split(delimiter).map((cell) => cell.trim());
  const { parse } = await loadParser();
  for (const relax_quotes of [false, true]) {
    try {
      const rows = parse(text, { delimiter, record_delimiter: '\n', relax_quotes, trim: true });
      return rows.length === 1 ? (rows[0] as string[]).map((cell) => cell.trim()) : 'bad';
    } catch (error) {
      const { code } = error as { code?: string };
      if (code === 'CSV_QUOTE_NOT_CLOSED') return 'open';
      // Only a quote inside a bare cell, as in `19" rack`, is forgiven. Any other may have swallowed rows.
      if (code !== 'INVALID_OPENING_QUOTE') break;
    }
  }
  return 'bad';
}

/** A row with a stray quote is one bad row, and the lines after it are read again as rows of their own. */
export async function* rowsOf(lines: AsyncIterable<Line>, delimiter: string): AsyncGenerator<Row> {
  const waiting: Line[] = [];
  let taken = 0;

  async function* drain(isLast: boolean): AsyncGenerator<Row> {
    for (let first = waiting[0]; first !== undefined; first = waiting[0]) {
      if (taken === waiting.length && !isLast) return;
      const next = waiting[taken++];
      const isStuck = next === undefined || next.cut || taken > MAX_ROW_LINES;
      // Only a line with a quote can end a cell that is open.
      if (!isStuck && taken > 1 && !next.text.includes('"')) continue;
      const texts = waiting.slice(0, taken).map(({ text }) => text);
      const cells = isStuck ? 'bad' : await cellsOf(texts.join('\n'), delimiter);
      if (cells === 'open') continue;
      waiting.splice(0, cells === 'bad' ? 1 : taken);
      taken = 0;
      if (cells !== 'bad') yield { line: first.number, cells };
      else yield { line: first.number, cells: [first.text], fault: first.cut ? TOO_LONG : BAD_QUOTE };
    }
  }

  for await (const line of lines) {
    waiting.push(line);
    yield* drain(false);
  }
  yield* drain(true);
}
