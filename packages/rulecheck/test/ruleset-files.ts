import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type CheckOptions, checkRules, type Finding, loadRules } from '@hawser/rulecheck';
import { scratchFolder } from '@hawser/test-utils';

export const UPGRADE = '<rule from="^http:" to="https:"/>';

export function ruleset(host: string, body = UPGRADE, attributes = ''): string {
  return `<ruleset name="${host}"${attributes && ` ${attributes}`}>\n<target host="${host}"/>\n${body}\n</ruleset>\n`;
}

export function folderOf(files: Record<string, string | Uint8Array>): string {
  const folder = scratchFolder();
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), contents);
  }
  return folder;
}

export async function findingsIn(folder: string, options: CheckOptions): Promise<Finding[]> {
  const findings: Finding[] = [];
  for await (const finding of checkRules(await loadRules(folder), options)) findings.push(finding);
  return findings;
}

/** Such as `old.test certificate expired`, sorted. */
export function briefly(findings: readonly Finding[]): string[] {
  return findings.map(({ ruleset, kind, code }) => [ruleset, kind, code].filter(Boolean).join(' ')).sort();
}
