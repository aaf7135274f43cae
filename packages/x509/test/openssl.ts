import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const hasOpenssl = /^OpenSSL 3/.test(String(spawnSync('openssl', ['version']).stdout));

/** Runs openssl in a fresh folder with these files, and returns its output. */
export function openssl(command: string, files: Record<string, string | Uint8Array> = {}): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), 'hawser-x509-'));
  try {
    for (const [name, contents] of Object.entries(files)) writeFileSync(join(cwd, name), contents);
    return execFileSync('openssl', command.split(' '), { cwd, stdio: 'pipe' });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
