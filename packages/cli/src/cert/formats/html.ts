import { type AuditResult, type Status, WORST_FIRST } from '@hawser/audit';
import { type Cell, type Column, renderPage, type Tone } from '../../bulk/page.js';
import type { CertFlags } from '../flags.js';
import { badLineAside, type Format } from './format.js';
import { TIMELINE_STYLE, timeline } from './timeline.js';
import { counted, dateOf, earliestIssuer, faultsOf, shortName, timeOf } from './wording.js';

const TONES: Record<Status, Tone> = { ok: 'good', warning: 'warn', critical: 'bad', unknown: 'plain' };

const TABLE_STYLE = '@media (min-width: 1100px) { td.code { min-width: 300px; } }\n';

const COLUMNS: Column[] = [
  { label: 'Status', facet: true },
  { label: 'Target', look: 'code' },
  { label: 'Days left', look: 'number' },
  { label: 'Expires', look: 'number' },
  { label: 'Issuer', facet: true },
  { label: 'Findings', look: 'prose' },
];

/** All that is kept of a result. */
interface Row {
  rank: number;
  name: string;
  daysLeft: number | undefined;
  cells: (string | Cell)[];
}

function findingsOf(result: AuditResult, flags: CertFlags): Cell {
  const { error, findings } = result;
  if (error) return { text: error.code, detail: error.message };
  const details = findings.map(({ message }) => message);
  const issuer = earliestIssuer(result);
  if (issuer !== undefined) details.push(`The date is that of "${issuer}".`);
  return { text: faultsOf(result, flags).join(', '), detail: details.join(' ') };
}

function rowOf(result: AuditResult, flags: CertFlags): Row {
  const { status, target, address, notAfter, chain } = result;
  const daysLeft = result.daysLeft ?? undefined;
  const rank = WORST_FIRST.indexOf(status);
  const cells = [
    { text: status, tone: TONES[status], sort: rank },
    { text: target, detail: address && !target.startsWith(`${address}:`) ? address : undefined },
    { text: String(daysLeft ?? ''), sort: daysLeft },
    { text: notAfter ? dateOf(notAfter) : '', sort: notAfter ? Date.parse(notAfter) : undefined },
    shortName(chain[0]?.issuer ?? ''),
    findingsOf(result, flags),
  ];
  return { rank, name: flags.allAddresses && address ? `${address} ${target}` : target, daysLeft, cells };
}

export function htmlFormat(flags: CertFlags): Format {
  const rows: Row[] = [];
  const days = ({ daysLeft }: Row): number => daysLeft ?? Number.MAX_SAFE_INTEGER;
  return {
    add(result) {
      rows.push(rowOf(result, flags));
      return '';
    },
    aside: badLineAside,
    end(tally) {
      const now = new Date();
      rows.sort((a, b) => a.rank - b.rank || days(a) - days(b) || (a.name < b.name ? -1 : 1));
      const expiries = rows.flatMap(({ name, daysLeft }) =>
        daysLeft === undefined ? [] : { name, daysLeft },
      );
      const shard = flags.shard ? `, shard ${flags.shard.index}/${flags.shard.count}` : '';
      return renderPage({
        title: 'Certificates',
        subtitle: `${counted(rows.length, 'result')}${shard}, checked ${timeOf(now)} UTC. Each date is the earliest in its chain.`,
        tiles: [
          ...WORST_FIRST.map((status) => ({
            label: status,
            value: tally[status].toLocaleString('en'),
            tone: tally[status] > 0 ? TONES[status] : 'plain',
          })),
          {
            label: 'expire in the next 30 days',
            value: expiries
              .filter(({ daysLeft }) => daysLeft >= 0 && daysLeft < 30)
              .length.toLocaleString('en'),
          },
        ],
        figure: timeline(expiries, flags, now),
        style: TIMELINE_STYLE + TABLE_STYLE,
        columns: COLUMNS,
        rows: rows.map(({ cells }) => cells),
        empty: 'This shard has no targets.',
      });
    },
  };
}
