import { run } from '@hawser/test-utils';
import { expect, test } from 'vitest';

const LIMIT = 240_000;

test('a short soak meets every fault and passes every check', { timeout: LIMIT + 5000 }, async () => {
  const { code, stdout, stderr } = await run(
    process.execPath,
    ['--expose-gc', 'test/soak/run.js', '--requests', '2000', '--seed', '7'],
    { limit: LIMIT },
  );
  expect(stdout + stderr).toMatch(/^2000 requests, seed 7,.*^Passed$/ms);
  expect(code).toBe(0);
});
