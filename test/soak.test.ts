import { run, scratchFolder } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const LIMIT = 240_000;

test('a short soak meets every fault and passes every check', { timeout: LIMIT + 5000 }, async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ['--expose-gc', 'test/soak/run.js', '--requests', '3000', '--seed', '7'],
    { limit: LIMIT },
  );
  expect(stdout + stderr).toMatch(/^3000 requests, seed 7,.*^Passed$/ms);
  expect(code).toBe(0);
});

test("the soak's measure of the heap finds planted leaks, and tells data from compiled code", async () => {
  const source = `
    import { writeHeapSnapshot } from 'node:v8';
    import { growthBetween } from '${new URL('soak/heap.js', import.meta.url)}';
    class Leaked {}
    globalThis.kept = [];
    const before = writeHeapSnapshot('before');
    for (let at = 0; at < 10_000; at++) kept.push(new Leaked());
    kept.push(new ArrayBuffer(100_000));
    const after = writeHeapSnapshot('after');
    kept.push(new Function('let sum = 0;' + 'sum += kept.length;'.repeat(20_000)));
    kept.at(-1)();
    const compiled = writeHeapSnapshot('compiled');
    console.log(JSON.stringify([growthBetween(before, after), growthBetween(after, compiled)]));
  `;
  const { stdout, stderr } = await run(process.execPath, ['--input-type=module', '--eval', source], {
    cwd: scratchFolder(),
    limit: 50_000,
  });
  expect(stderr).toBe('');
  const [leaks, compilation] = JSON.parse(stdout);
  const grown = Object.fromEntries(leaks.kinds);
  expect(grown.Leaked).toBeGreaterThanOrEqual(10_000 * 12);
  expect(grown['system / JSArrayBufferData']).toBeGreaterThanOrEqual(100_000);
  expect(leaks.data).toBeGreaterThan(10_000 * 12 + 100_000);
  expect(compilation.code).toBeGreaterThan(100_000);
}, 60_000);
