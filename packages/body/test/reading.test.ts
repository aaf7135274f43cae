import { PassThrough, Readable } from 'node:stream';
import { Body, type BodyOptions, readBody } from '@hawser/body';
import { HawserError } from '@hawser/core';
import { until } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { collect, errorOf, split, Tap } from './scripted-sources.js';

const of = (text: string, options?: BodyOptions): Body => readBody(Buffer.from(text), options);

test('a single chunk that has arrived is handed over without a copy', async () => {
  const chunk = Buffer.from('hello');
  expect(await readBody(new Tap().give(chunk).end(), { timeout: 1000 }).bytes()).toBe(chunk);
});

test('read(n) gives n bytes, then fewer, then none', async () => {
  const body = readBody(split(Buffer.from('abcdefg'), [2]));
  const pieces = await Promise.all([body.read(3), body.read(0), body.read(3), body.read(3), body.read(3)]);
  expect(pieces.map(String)).toEqual(['abc', '', 'def', 'g', '']);
});

test('readline keeps line endings, and lines drops them', async () => {
  const text = 'one\r\n\ntw\ro\nlast';
  expect((await of(text).readlines()).map(String)).toEqual(['one\r\n', '\n', 'tw\ro\n', 'last']);
  expect(await collect(of(text).lines())).toEqual(['one', '', 'tw\ro', 'last']);
  expect(await collect(of('one\n').lines())).toEqual(['one']);
  expect(await collect(of('').lines())).toEqual([]);
});

test('any mix of overlapping reads is served in order, however the bytes are split', async () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', '\n'), maxLength: 200, size: 'max' });
  const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });
  const asks = fc.array(fc.option(fc.nat(40)));
  const property = fc.asyncProperty(text, sizes, asks, async (whole, cuts, wanted) => {
    const body = readBody(split(Buffer.from(whole), cuts));
    const reads = wanted.map((size) => (size === null ? body.readline() : body.read(size)));
    let rest = whole;
    const expected = wanted.map((size) => {
      const piece = rest.slice(0, size ?? (rest.indexOf('\n') + 1 || rest.length));
      rest = rest.slice(piece.length);
      return piece;
    });
    expect((await Promise.all([...reads, body.read()])).map(String)).toEqual([...expected, rest]);
  });
  await fc.assert(property, { seed: 1 });
});

test('bytes, text and json share one result, even after a failed json and a close', async () => {
  const body = of('<html>', { contentType: 'text/html' });
  const error = await errorOf(body.json());
  expect(error).toMatchObject({ code: 'ERR_INVALID_JSON', cause: expect.any(SyntaxError) });
  expect(error.message).toContain('(text/html) is not JSON');
  await body.close();
  expect(await body.text()).toBe('<html>');
  expect(await body.read()).toHaveLength(0);
  await expect(of('').json()).rejects.toThrow('it is empty');
});

test('leaving an iteration closes the source', async () => {
  for (const iterate of [(body: Body) => body, (body: Body) => body.lines(), (body: Body) => body.stream()]) {
    const tap = new Tap().give('a\n');
    for await (const _ of iterate(readBody(tap))) break;
    await until(() => tap.cancelled);
  }
  const unstarted = new Tap();
  await readBody(unstarted).lines().return?.();
  expect(unstarted.cancelled).toBe(true);
});

test('closing fails the waiting read and later ones, and quietly ends the stream', async () => {
  const body = readBody(new Tap().give('so far'));
  const waiting = errorOf(body.bytes());
  const stream = body.stream();
  await body.close();
  await body[Symbol.asyncDispose]();
  expect(await waiting).toMatchObject({ code: 'ERR_BODY_CLOSED', partial: Buffer.from('so far') });
  expect(await errorOf(body.read(1))).toBe(await waiting);
  expect([stream.destroyed, stream.errored]).toEqual([true, null]);
});

test('an error that two bodies share shows each its own bytes, and does not serialise them', async () => {
  const shared = new HawserError('reset', { code: 'ECONNRESET', phase: 'body' });
  const first = await errorOf(readBody(new Tap().give('one', shared)).bytes());
  const second = await errorOf(readBody(new Tap().give('two', shared)).bytes());
  expect([first.partial, second.partial].map(String)).toEqual(['one', 'two']);
  expect(second).toBeInstanceOf(HawserError);
  expect(second.code).toBe('ECONNRESET');
  expect(JSON.stringify(first)).not.toContain('partial');
});

test('onProgress may read, close or throw', async () => {
  let inner: Promise<Buffer> | undefined;
  const reading: Body = readBody(new Tap().give('abcd').end(), {
    onProgress: () => (inner ??= reading.read(2)),
  });
  expect(String(await reading.read(2))).toBe('ab');
  expect(String(await inner)).toBe('cd');

  const closing: Body = readBody(new Tap().give('a'), { onProgress: () => closing.close() });
  expect((await errorOf(closing.bytes())).code).toBe('ERR_BODY_CLOSED');

  const tap = new Tap().give('a');
  const onProgress = (): never => {
    throw new Error('oops');
  };
  await expect(readBody(tap, { onProgress }).bytes()).rejects.toThrow('onProgress threw: oops');
  expect(tap.cancelled).toBe(true);
});

test('many tiny chunks, among large ones, arrive intact', async () => {
  const bytes = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 251));
  const pieces = (await collect(split(bytes, [...Array(5000).fill(3), 9000]))).map((each) =>
    Buffer.from(each),
  );
  expect((await readBody(Readable.from(pieces)).bytes()).equals(bytes)).toBe(true);
});

test('a subclass can use any name of its own', async () => {
  class Reply extends Body {
    reader = 'mine';
  }
  expect(await new Reply(Buffer.from('[1]')).json()).toEqual([1]);
});

test.each([
  { timeout: -1 },
  { timeout: Number.NaN },
  { idleTimeout: '5' },
  { minRate: 100 },
  { minRate: null },
  { minRate: { bytes: 1, per: 0 } },
  { maxBytes: 1.5 },
  { length: -1 },
  { contentType: 1 },
  { onProgress: true },
  { maxbytes: 1 },
])('%o is a TypeError that names the option and leaves the source alone', (options) => {
  const stream = new PassThrough();
  const make = (): Body => readBody(stream, options as BodyOptions);
  expect(make).toThrow(TypeError);
  expect(make).toThrow(Object.keys(options)[0]);
  expect(stream.readableFlowing).toBe(null);
});

test('a bad size is refused, and loses nothing', async () => {
  const body = of('abc');
  await expect(body.read(-1)).rejects.toThrow(TypeError);
  expect(await body.text()).toBe('abc');
});
