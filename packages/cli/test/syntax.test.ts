import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { repositoryRoot } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Failure } from '../src/failure.js';
import { progressLine } from '../src/progress.js';
import { transferCommand } from '../src/transfer/flags.js';
import { formContent } from '../src/transfer/form.js';
import { expand } from '../src/transfer/glob.js';
import { withLocalLineEnds } from '../src/transfer/line-ends.js';
import { parseUrl } from '../src/transfer/urls.js';

// A process for each sample would be too slow, so these call the parsers themselves.
const SEEDED = { seed: 7, numRuns: 500 };
const madeOf = (...pieces: string[]) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14 });
const collect = async (chunks: AsyncIterable<Buffer>): Promise<string> =>
  Buffer.concat(await Readable.from(chunks).toArray()).toString();

test('a URL is expanded and read, or refused with a code', () => {
  const pattern = madeOf(...'[]{},-:\\/@09az', 'http://', '::1');
  fc.assert(
    fc.property(pattern, (text) => {
      try {
        expect(parseUrl(expand(text).next().value.url).hostname).not.toBe('');
      } catch (error) {
        expect(error).toBeInstanceOf(Failure);
      }
    }),
    SEEDED,
  );
});

test('escaped brackets and braces come back as they were', () => {
  fc.assert(
    fc.property(madeOf(...'[]{},-1a'), (text) => {
      expect([...expand(text.replace(/[[\]{}]/g, '\\$&'))]).toEqual([{ url: text, picks: [] }]);
    }),
    SEEDED,
  );
});

test("no -F can add a line to its part's head", async () => {
  const field = madeOf(...'a="; \\', '\r\nX: 1', ';type=', ';filename=');
  await fc.assert(
    fc.asyncProperty(field, async (value) => {
      const content = await formContent([{ flag: '--form', value }]).catch(
        (error: unknown) => error as Failure,
      );
      if (content instanceof Failure) return;
      const body = await collect((content.data() as () => AsyncIterable<Buffer>)());
      expect(Buffer.byteLength(body)).toBe(content.size);
      expect(body.split('\r\n\r\n')[0]).not.toContain('\nX: 1');
    }),
    SEEDED,
  );
});

test.skipIf(process.platform === 'win32')('FTP text has the same line ends however it is split', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(madeOf(...'a\r\n')), async (pieces) => {
      const text = await collect(withLocalLineEnds(Readable.from(pieces.map((piece) => Buffer.from(piece)))));
      expect(text).toBe(pieces.join('').replaceAll('\r\n', '\n'));
    }),
    SEEDED,
  );
});

test('the progress line fits any terminal', () => {
  const state = fc.record({
    done: fc.maxSafeNat(),
    total: fc.option(fc.maxSafeNat(), { nil: undefined }),
    elapsed: fc.nat(),
    unit: fc.constantFrom('bytes', 'hosts'),
  });
  fc.assert(
    fc.property(state, fc.nat(200), (each, width) => {
      expect(progressLine(each, width).length).toBeLessThanOrEqual(width);
      expect(progressLine(each, width)).not.toMatch(/NaN|Infinity|undefined/);
    }),
    SEEDED,
  );
});

test('the manual names every flag', () => {
  const manual = readFileSync(`${repositoryRoot}docs/cli.md`, 'utf8');
  const named = new Set(manual.match(/--[a-z][\w.-]*\w/g));
  expect(
    transferCommand()
      .options.filter(({ long = '' }) => !named.has(long))
      .map(({ long }) => long),
  ).toEqual([]);
});
