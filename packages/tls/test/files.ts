import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { closeLater } from '@hawser/test-utils';

export const hasOpenssl = /^OpenSSL 3/.test(String(spawnSync('openssl', ['version']).stdout));

/** A folder with these files, which is removed after the test. */
export function folder(files: Record<string, string | Uint8Array> = {}): string {
  const path = mkdtempSync(join(tmpdir(), 'hawser-tls-'));
  closeLater(() => rmSync(path, { recursive: true }));
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(path, name), contents);
  return path;
}

/** Runs openssl in a folder with these files, and returns its output. */
export function openssl(command: string, files: Record<string, string | Uint8Array>): Buffer {
  return execFileSync('openssl', command.split(' '), { cwd: folder(files), stdio: 'pipe' });
}
