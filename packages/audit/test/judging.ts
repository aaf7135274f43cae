import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type AuditOptions, type AuditResult, audit, type Targets } from '@hawser/audit';
import { Authority, scratchFolder } from '@hawser/test-utils';

export const root = await Authority.root();
export const issuer = await root.intermediate();
export const names = ['127.0.0.1', 'good.test'];
export const EXPIRED = { from: -30, to: -1.5 };

export async function run(targets: Targets, { tls, ...options }: AuditOptions = {}): Promise<AuditResult[]> {
  const results = [];
  const usual = { proxy: false as const, dns: { servers: ['127.0.0.1:1'] }, tls: { ca: root.pem, ...tls } };
  for await (const result of audit(targets, { ...usual, ...options })) results.push(result);
  return results;
}

export const one = async (target: string, options?: AuditOptions) => (await run(target, options))[0];

export const gapsIn = ({ notChecked }: AuditResult): string[] => notChecked.map(({ code }) => code);

export function saved(contents: string | Uint8Array): string {
  const path = join(scratchFolder(), 'site.pem');
  writeFileSync(path, contents);
  return path;
}
