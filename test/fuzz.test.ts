import { HawserError } from '@hawser/core';
import { describe, expect, test } from 'vitest';
import { fuzz } from './fuzz/fuzzer.js';
import type { Target } from './fuzz/target.js';
import { TARGETS } from './fuzz/targets/index.js';

test.for(TARGETS)('$name gives a result or a typed error, however its input is split', async (target) => {
  const { accepted } = await fuzz(target, { seed: 1, cases: 60, timed: false });
  expect(accepted).toBeGreaterThanOrEqual(target.seeds.length);
});

describe('the fuzzer finds a planted bug, and shrinks its input', () => {
  const planted = (more: Partial<Target>, timed = false) =>
    fuzz(
      { name: 'planted', seeds: ['name=value; other=1\r\n'], run() {}, ...more },
      { seed: 7, cases: 5000, timed },
    );

  test("the engine's TypeError", async () => {
    const run = (input: Buffer) => String(input).includes('n') && String(input).split('=')[1].trim();
    await expect(planted({ run })).rejects.toThrow(
      /untyped error \(TypeError\).*\ninput: "n"\n.*FUZZ_SEED=7 /s,
    );
  });

  test('a read past the end, even inside a HawserError', async () => {
    const run = (input: Buffer) => {
      try {
        return input.readUInt8(18);
      } catch (error) {
        throw new HawserError(error.message, { code: 'EBADMSG' });
      }
    };
    await expect(planted({ run })).rejects.toThrow(/untyped error \(HawserError\).*\ninput: ""\n/);
  });

  test('a line end that is missed between two reads', async () => {
    const run = (input, split) => split(input).some((piece: Buffer) => piece.includes('\r\n'));
    await expect(planted({ run, streams: true })).rejects.toThrow(
      /depends on the split.*\ninput: "\\r\\n"\n/,
    );
  });

  test('a pattern that backtracks', { timeout: 60_000 }, async () => {
    const run = (input: Buffer) => /[^!]+!!/.test(String(input));
    await expect(planted({ run, seeds: [''] }, true)).rejects.toThrow(
      /cost that outgrows the input.*\ninput: "" \+ /,
    );
  });
});
