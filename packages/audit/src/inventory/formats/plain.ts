import type { InventoryEntry } from '../entry.js';
import { type Line, MAX_LINE } from '../lines.js';

const PEM_FAULT =
  'This is a PEM block, and not a target. To check a certificate file, give its path as a target.';
const HEADING_FAULT =
  'This may be a heading, and not a host. If it is a heading, name it with the option column. If it is a host, add its port.';

export const TOO_LONG = `A line may have ${MAX_LINE} characters.`;

/** A line without its comment and the space around it. */
export function contentOf(text: string): string {
  const comment = text.search(/(?<!\S)#/);
  // A spreadsheet may put quotes round the cells of a column.
  return (comment < 0 ? text : text.slice(0, comment)).trim().replace(/^"([^"]+)"$/, '$1');
}

/** The targets among the lines, each with its line's number. `headings` are lines that may be no hosts. */
export async function* entriesOf(
  lines: AsyncIterable<Line>,
  list?: string,
  headings: readonly number[] = [],
): AsyncGenerator<InventoryEntry> {
  let inPem = false;
  for await (const { number: line, text: whole, cut } of lines) {
    const target = contentOf(whole);
    // The lines of a private key, given by mistake, must not be printed or sent to a nameserver.
    if (inPem) inPem = !target.startsWith('-----END');
    else if (target.startsWith('-----BEGIN')) {
      inPem = !target.includes('-----END');
      yield { target: '-----BEGIN…', list, line, fault: PEM_FAULT };
    } else if (cut && !/(?<!\S)#/.test(whole)) yield { target, list, line, fault: TOO_LONG };
    else if (headings.includes(line)) yield { target, list, line, fault: HEADING_FAULT };
    else if (target !== '') yield { target, list, line };
  }
}
