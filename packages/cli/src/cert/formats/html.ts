import { type AuditResult, type NotChecked, WORST_FIRST } from '@hawser/audit';
import { type Cell, type Column, html, type Markup, renderPage } from '../../bulk/page.js';
import type { CertFlags } from '../flags.js';
import { badLineAside, type Format, type RunSummary, totalOf } from './format.js';
import { CAUSES_STYLE, SharedCauses } from './shared-causes.js';
import { type Expiry, TIMELINE_STYLE, TONES, timeline } from './timeline.js';
import {
  chainsOf,
  counted,
  dateOf,
  faultsOf,
  keyText,
  runNotes,
  shortName,
  signatureText,
  timeLeft,
  timeOf,
  whoseDate,
  worstFirst,
} from './wording.js';

/** How many of a table's columns get one on the page. The rest are listed under the target. */
const MAX_OWN_COLUMNS = 2;
/** Of the findings and of the other chains of one row. A bundle of roots has over a hundred. */
const MAX_DETAILS = 6;
const OWNER = /owner|team|contact|responsible|maintainer/i;

const GAPS: Record<NotChecked['code'], string> = {
  revocation: 'revocation',
  'revocation-unpublished': 'revocation (no source)',
  'other-certificates': 'a second certificate',
  hostname: 'the host name',
  key: 'the private key',
};

const TABLE_STYLE = `
td.code { min-width: 200px; }
td.code small { font-family: system-ui, sans-serif; }
td.prose { min-width: 240px; width: 30%; }
.notes { margin: 16px 0 0; padding: 0; list-style: none; color: var(--muted); font-size: 13px; overflow-wrap: anywhere; }
@media (min-width: 1100px) { td.code { min-width: 250px; } th, td { padding: 10px 12px; } }
`;

/** All that is kept of a result. */
interface Row extends Pick<AuditResult, 'status' | 'daysLeft' | 'notAfter' | 'target' | 'columns'> {
  name: string;
  address: string | undefined;
  issuer: Cell;
  findings: Cell;
}

function atMost(lines: string[]): string[] {
  return lines.length > MAX_DETAILS
    ? [...lines.slice(0, MAX_DETAILS - 1), `And ${lines.length - MAX_DETAILS + 1} more.`]
    : lines;
}

function findingsOf(result: AuditResult): Cell {
  const { error, findings, others, notChecked, keyMatches } = result;
  if (error) return { text: error.code, detail: error.message };
  const whose = whoseDate(result);
  const more = others.flatMap(({ chain: [leaf], daysLeft, problems }) =>
    leaf
      ? `Also ${keyText(leaf)} "${shortName(leaf.subject)}": ${[...problems.filter((code) => code !== 'expired'), timeLeft(daysLeft)].join(', ')}.`
      : [],
  );
  const detail = [
    ...atMost(findings.map(({ message }) => message)),
    whose && !findings.some(({ code }) => code.startsWith('expire')) && `The date is that of ${whose}.`,
    ...atMost(more),
    keyMatches && 'The key matches.',
    notChecked.length > 0 && `Not checked: ${notChecked.map(({ code }) => GAPS[code]).join(', ')}.`,
  ];
  return { text: faultsOf(result).join(', '), detail: detail.filter((line) => typeof line === 'string') };
}

/** That of the chain with the first finding, so that a row is grouped with others that share its fault. */
function issuerOf(result: AuditResult): Cell {
  const chains = chainsOf(result);
  const [leaf] =
    chains.find((chain) => chain.some(({ sha256 }) => sha256 === result.findings[0]?.sha256)) ??
    chains[0] ??
    [];
  if (leaf === undefined) return { text: '' };
  const holder = leaf.subjectParts.O?.join(', ');
  return {
    text: shortName(leaf.issuer),
    detail: [`${keyText(leaf)} key`, signatureText(leaf), ...(holder ? [`for ${holder}`] : [])],
  };
}

function rowOf(result: AuditResult, { allAddresses }: CertFlags): Row {
  const { status, target, address, daysLeft, notAfter, columns } = result;
  const name = allAddresses && address ? `${address} ${target}` : target;
  const shown = address && !target.includes(address) ? address : undefined;
  return {
    status,
    target,
    name,
    address: shown,
    daysLeft,
    notAfter,
    columns,
    issuer: issuerOf(result),
    findings: findingsOf(result),
  };
}

function tableOf(rows: Row[]): { columns: Column[]; rows: Cell[][] } {
  const names = [...new Set(rows.flatMap(({ columns }) => Object.keys(columns)))];
  const own = names
    .toSorted((a, b) => Number(OWNER.test(b)) - Number(OWNER.test(a)))
    .slice(0, MAX_OWN_COLUMNS);
  const cellsOf = ({
    status,
    target,
    address,
    daysLeft,
    notAfter,
    columns,
    issuer,
    findings,
  }: Row): Cell[] => {
    const cells = new Map(Object.entries(columns));
    const rest = [...cells].flatMap(([name, text]) =>
      text === '' || own.includes(name) ? [] : `${name}: ${text}`,
    );
    return [
      { text: status, tone: TONES[status], sort: WORST_FIRST.indexOf(status) },
      { text: target, detail: [...(address ? [address] : []), ...rest] },
      ...own.map((name) => ({ text: cells.get(name) ?? '' })),
      notAfter === null || daysLeft === null
        ? { text: '' }
        : { text: timeLeft(daysLeft), detail: dateOf(notAfter), sort: Date.parse(notAfter) },
      issuer,
      findings,
    ];
  };
  const columns: Column[] = [
    { label: 'Status', facet: true },
    { label: 'Target', look: 'code' },
    ...own.map((label) => ({ label, facet: true, group: true })),
    { label: 'Expiry', look: 'number' },
    { label: 'Issuer', facet: true, group: true },
    { label: 'Findings', look: 'prose' },
  ];
  return { columns, rows: rows.map(cellsOf) };
}

function notesOf(summary: RunSummary): Markup | undefined {
  const notes = runNotes(summary);
  return notes.length === 0
    ? undefined
    : html`<ul class="notes">${notes.map((text) => html`<li>${text}</li>`)}</ul>`;
}

export function htmlFormat(flags: CertFlags): Format {
  const rows: Row[] = [];
  const causes = new SharedCauses();
  return {
    add(result) {
      rows.push(rowOf(result, flags));
      causes.add(result);
      return '';
    },
    aside: badLineAside,
    end(summary) {
      const { tally, isWhole } = summary;
      const now = new Date();
      rows.sort(worstFirst);
      const expiries = rows.filter((row): row is Row & Expiry => row.daysLeft !== null);
      const total = totalOf(tally);
      const shard = flags.shard ? `, shard ${flags.shard.index}/${flags.shard.count}` : '';
      const subtitle = [
        `${counted(total, 'result')}${shard}, checked ${timeOf(now)} UTC. Each date is the earliest in its chains.`,
        rows.length < total && 'Those that are ok are left out.',
        !isWhole && 'The run ended early, so targets are missing.',
      ];
      const soon = expiries.filter(({ daysLeft }) => daysLeft >= 0 && daysLeft < 30).length;
      return renderPage({
        title: isWhole ? 'Certificates' : 'Certificates (incomplete)',
        subtitle: subtitle.filter(Boolean).join(' '),
        notes: notesOf(summary),
        tiles: [
          ...WORST_FIRST.map((status) => ({
            label: status,
            value: tally[status].toLocaleString('en'),
            tone: tally[status] > 0 ? TONES[status] : 'plain',
          })),
          ...(rows.length < total
            ? []
            : [{ label: 'expire in the next 30 days', value: soon.toLocaleString('en') }]),
        ],
        figure: [causes.markup(), timeline(expiries, flags, now)],
        style: TIMELINE_STYLE + CAUSES_STYLE + TABLE_STYLE,
        ...tableOf(rows),
        empty: total > 0 ? 'Every result is ok.' : 'This shard has no targets.',
      });
    },
  };
}
