import { spawnSync } from 'node:child_process';
import { run } from '@hawser/test-utils';
import { expect } from 'vitest';

export const NO_PYTHON = spawnSync('python3', ['--version']).status !== 0;

/** Runs a script that reads `given` and sets `result`. Both travel as JSON, with bytes as `{ hex }`. */
export async function python(script: string, given: unknown = null) {
  const source = `
import json, sys
given = json.loads(sys.stdin.buffer.read(), object_hook=lambda o: bytes.fromhex(o['hex']) if list(o) == ['hex'] else o)
${script}
json.dump(result, sys.stdout, default=lambda b: {'hex': b.hex()})`;
  const { stdout, stderr, code } = await run('python3', ['-c', source], { input: toJson(given) });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

export function toJson(value: unknown): string {
  return JSON.stringify(value, function (key, each) {
    return this[key] instanceof Uint8Array ? { hex: Buffer.from(this[key]).toString('hex') } : each;
  });
}
