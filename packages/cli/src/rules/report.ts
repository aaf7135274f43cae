import { basename } from 'node:path';
import type { Shard } from '@hawser/audit';
import type { Finding, FindingKind } from '@hawser/rulecheck';
import { renderPage, type Tone } from '../bulk/page.js';

export interface Run {
  /** The configuration or the folder, as it was named. */
  source: string;
  shard: Shard | undefined;
  offline: boolean;
  files: number;
  urls: number;
  findings: readonly Finding[];
}

/** With these a browser still shows a page. */
export const MILD = new Set<FindingKind>([
  'missing-coverage',
  'target-not-rewritten',
  'page-differs',
  'transvalid',
]);

const toneOf = (kind: FindingKind): Tone => (MILD.has(kind) ? 'warn' : 'bad');
const count = (number: number, thing: string): string => `${number} ${thing}${number === 1 ? '' : 's'}`;
const filesIn = (findings: readonly Finding[]): number => new Set(findings.map(({ file }) => file)).size;
const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** Fetches end in any order, and two reports should differ only where the findings do. */
export function sorted(findings: readonly Finding[]): Finding[] {
  return findings.toSorted(
    (a, b) => compare(a.file, b.file) || (a.line ?? 0) - (b.line ?? 0) || compare(a.url ?? '', b.url ?? ''),
  );
}

export function summaryOf({ findings }: Run): string {
  if (findings.length === 0) return 'No findings.';
  return `${count(findings.length, 'finding')} in ${count(filesIn(findings), 'ruleset')}.`;
}

export function htmlReport({ source, shard, offline, files, urls, findings }: Run): string {
  const tile = (label: string, value: number, tone: Tone) => ({
    label,
    value,
    tone: value > 0 ? tone : 'good',
  });
  const mild = findings.filter(({ kind }) => MILD.has(kind)).length;
  const when = `${new Date().toISOString().slice(0, 16).replace('T', ' ')} UTC`;
  return renderPage({
    title: 'HTTPS rewrite rules',
    subtitle: [source, shard && `shard ${shard.index}/${shard.count}`, offline && 'offline', when]
      .filter(Boolean)
      .join(' · '),
    tiles: [
      { label: 'Ruleset files', value: files },
      ...(offline ? [] : [{ label: 'URLs', value: urls }]),
      tile('Rulesets with findings', filesIn(findings), 'bad'),
      tile('Broken pages or rules', findings.length - mild, 'bad'),
      tile('To look at', mild, 'warn'),
    ],
    columns: [
      { label: 'Ruleset' },
      { label: 'Kind', facet: true },
      { label: 'URL', look: 'code' },
      { label: 'What is wrong', look: 'prose' },
    ],
    rows: findings.map(({ file, line, ruleset, kind, code, url, message }) => [
      { text: ruleset ?? basename(file), detail: `${basename(file)}${line === undefined ? '' : `:${line}`}` },
      { text: kind, tone: toneOf(kind), detail: code },
      url ?? '',
      message,
    ]),
    empty: 'No findings.',
  });
}
