// What `npm run fuzz` runs. See README.md beside this.
import { randomInt } from 'node:crypto';
import { test } from 'vitest';
import { fuzz } from './fuzzer.js';
import { TARGETS } from './targets/index.js';

function numberIn(name: string, otherwise: number): number {
  const text = process.env[name] || String(otherwise);
  if (!/^\d{1,9}$/.test(text)) throw new TypeError(`${name} must be a whole number.`);
  return Number(text);
}

const seed = numberIn('FUZZ_SEED', randomInt(1e9));
const seconds = numberIn('FUZZ_TIME', 120);
const wanted = (process.env.FUZZ_TARGET ?? '').split(',');
for (const start of wanted) {
  if (TARGETS.some(({ name }) => name.startsWith(start))) continue;
  throw new TypeError(
    `FUZZ_TARGET has "${start}". Use any of ${TARGETS.map(({ name }) => name).join(', ')}.`,
  );
}
const chosen = TARGETS.filter(({ name }) => wanted.some((start) => name.startsWith(start)));
const time = (seconds * 1000) / chosen.length;

process.stdout.write(`Seed ${seed}, ${seconds} s over ${chosen.length} targets\n`);

for (const target of chosen) {
  test(target.name, { timeout: time + 300_000 }, async () => {
    const { cases, accepted, refused } = await fuzz(target, { seed, time, timed: true });
    process.stdout.write(`${target.name}: ${cases} cases, ${accepted} accepted, ${refused} refused\n`);
  });
}
