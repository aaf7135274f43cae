import { type AuditResult, WORST_FIRST } from '@hawser/audit';
import type { CertFlags } from '../flags.js';
import { type Format, statusesIn, totalOf } from './format.js';
import { causeOf, cellsOf, counted, runNotes, summaryOf, wholeDays, worstFirst } from './wording.js';

/** Nagios reads 8 KiB of a plugin's output. */
const MAX_BYTES = 8000;
const MAX_LISTED = 20;
const MAX_LINE = 300;

type Entry = Pick<AuditResult, 'status' | 'daysLeft'> & { name: string; text: string };

/** Performance data follows a `|`, and some front ends show a plugin's output as HTML. */
const safe = (text: string): string =>
  (text.length > MAX_LINE ? `${text.slice(0, MAX_LINE)}…` : text).replace(
    /[|<>]/g,
    (character) => `\\x${character.charCodeAt(0).toString(16)}`,
  );

/** The output of a plugin, as the Monitoring Plugins' guidelines have it. It keeps only the worst results. */
export function nagiosFormat({ warn, critical, problemsOnly, allAddresses }: CertFlags): Format {
  const worst: Entry[] = [];
  let fewest: number | undefined;
  // `20:` means an alert below 20.
  const days = (label: string, daysLeft: number): string =>
    `${label}=${wholeDays(daysLeft)};${warn}:;${critical}:`;
  return {
    isSummary: true,
    add(result) {
      const { status, daysLeft, target, address, error } = result;
      if (daysLeft !== null) fewest = Math.min(daysLeft, fewest ?? daysLeft);
      const name = allAddresses && address ? `${target} ${address}` : target;
      const cells = cellsOf(result).join(', ');
      const text = `${name}: ${error ? causeOf(error.message) : summaryOf(result)}${cells && ` [${cells}]`}`;
      worst.push({ status, daysLeft, name, text: safe(text) });
      worst.sort(worstFirst).splice(MAX_LISTED);
      return '';
    },
    end(summary) {
      const { tally } = summary;
      const total = totalOf(tally);
      const seen = statusesIn(tally);
      const counts = seen.map((status) => `${tally[status]} ${status}`).join(', ');
      const [first] = worst;
      const lead =
        total === 1 ? '' : `${counts}; ${first?.status === 'ok' ? 'first to expire' : 'worst'} is `;
      const data = [
        ...(fewest === undefined ? [] : [days('days_left', fewest)]),
        ...WORST_FIRST.map((status) => `${status}=${tally[status]};;;0;${total}`),
      ];
      const head = `CERT ${(seen[0] ?? 'ok').toUpperCase()}: ${first ? lead + first.text : 'no targets'} | ${data.join(' ')}`;
      const notes = runNotes(summary).map(safe);
      const lines = [head];
      let room = MAX_BYTES - Buffer.byteLength([head, ...notes].join('\n')) - 40;
      for (const { status, text } of total === 1 ? [] : worst) {
        const line = `${status.toUpperCase()} ${text}`;
        room -= Buffer.byteLength(line) + 1;
        if (room >= 0 && !(problemsOnly && status === 'ok')) lines.push(line);
      }
      const more = total - (problemsOnly ? tally.ok : 0) - (lines.length - 1);
      if (total > 1 && more > 0) lines.push(`and ${counted(more, 'more result')}`);
      return `${[...lines, ...notes].join('\n')}\n`;
    },
  };
}
