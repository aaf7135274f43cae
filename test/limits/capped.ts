import type { Writable } from 'node:stream';
import { run } from '@hawser/test-utils';
import { expect } from 'vitest';

export const KIB = 1024;
export const MIB = 1024 * KIB;

const PRELUDE = `
  import fs from 'node:fs';
  import * as hawser from '@hawser/opener';
  const open = (url, options) => hawser.urlopen(url, { timeout: 30_000, ...options });
  const text = async (url, options) => (await open(url, options)).text();
`;

// On Linux, maxRSS would include the process that started this one.
const EPILOGUE = `
  const outcomes = {};
  for (const [name, call] of Object.entries(calls)) {
    try {
      outcomes[name] = await call();
    } catch (error) {
      outcomes[name] = error instanceof hawser.HawserError ? { refused: error.code } : { threw: String(error) };
    }
  }
  const status = process.platform === 'linux' ? fs.readFileSync('/proc/self/status', 'utf8') : '';
  const peak = (/VmHWM:\\s*(\\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
  console.log(JSON.stringify({ outcomes, peak }));
`;

export const refused = (code: string) => ({ refused: code });

/**
 * Evaluates each expression in turn, in one process with a heap of `heap` MiB, and checks its peak memory in MiB.
 * Gives each one's value, or `refused(code)` for a HawserError. In scope: `hawser`, `open`, `text` and `fs`.
 */
export async function capped(calls: Record<string, string>, { setUp = '', heap = 96, peak = 160 } = {}) {
  const entries = Object.entries(calls).map(([name, call]) => `${JSON.stringify(name)}: async () => ${call}`);
  const input = `${PRELUDE}${setUp}\nconst calls = { ${entries.join(',\n')} };${EPILOGUE}`;
  const args = [`--max-old-space-size=${heap}`, '--input-type=module'];
  const { code, stdout, stderr } = await run(process.execPath, args, { input, limit: 50_000 });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const report = JSON.parse(stdout);
  expect(report.peak, 'peak memory in MiB').toBeLessThan(peak);
  return report.outcomes;
}

/** Writes `start`, then `unit` until the reader hangs up. Only a limit can end the call that reads it. */
export function flood(sink: Writable, start: string, unit: string): void {
  const piece = Buffer.from(unit.repeat(Math.ceil((64 * KIB) / unit.length)), 'latin1');
  const more = (error?: Error | null): unknown => error || sink.write(piece, more);
  sink.on('error', () => {}).write(start, 'latin1', more);
}
