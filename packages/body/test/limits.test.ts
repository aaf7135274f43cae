import { getEventListeners } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { BodyTooLargeError, readBody } from '@hawser/body';
import { HawserError, TimeoutError } from '@hawser/core';
import { drip, httpServer, leakCheck, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { errorOf, get, Tap } from './scripted-sources.js';

const timers = (): number => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

async function* endless(chunk: Buffer): AsyncGenerator<Buffer> {
  for (;;) yield chunk;
}

test('a dripping body ends at its deadline, with what had come', async () => {
  const server = await httpServer((_, response) => {
    response.write('x');
    drip(response, 'x');
  });
  const noLeaks = leakCheck();
  const body = readBody(await get(server.url), { timeout: 500, idleTimeout: 5000 });
  const error = await errorOf(body.bytes());
  expect(error).toBeInstanceOf(TimeoutError);
  expect(error).toMatchObject({ code: 'ETIMEDOUT', kind: 'total', phase: 'body' });
  expect((error as TimeoutError).elapsed).toBeGreaterThanOrEqual(500);
  expect(String(error.partial)).toMatch(/^x+$/);
  expect(await errorOf(body.readline())).toBe(error);
  await noLeaks();
});

test.each([2 ** 32, Number.POSITIVE_INFINITY])('limits of %d ms wait', async (ms) => {
  const tap = new Tap();
  const text = readBody(tap, { timeout: ms, idleTimeout: ms, minRate: { bytes: 1, per: ms } }).text();
  await sleep(20);
  tap.give('late').end();
  expect(await text).toBe('late');
});

test('a body that nobody reads is ended too, and keeps the process alive only during a read', async () => {
  const before = timers();
  const tap = new Tap();
  const body = readBody(tap, { timeout: 100 });
  expect(timers()).toBe(before);
  const read = body.read(1);
  expect(timers()).toBe(before + 1);
  tap.give('a');
  expect(timers()).toBe(before);
  await read;
  await until(() => tap.cancelled);
  await expect(body.bytes()).rejects.toThrow(TimeoutError);
});

test('a body that arrived in time can be read late, also when it is compressed', async () => {
  const tap = new Tap();
  const plain = readBody(tap, { timeout: 10 });
  tap.give('kept').end();
  const packed = readBody(gzipSync('kept'), { timeout: 0, contentEncoding: 'gzip' });
  await sleep(40);
  expect([await plain.text(), await packed.text()]).toEqual(['kept', 'kept']);
});

test('an abort rejects with its reason, untouched, and leaves no listener', async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const reason = new HawserError('stop', { code: 'MINE' });
  const unread = new Tap();
  readBody(unread, { signal });
  const pending = errorOf(readBody(new Tap().give('a'), { signal }).bytes());
  controller.abort(reason);
  expect(await pending).toBe(reason);
  expect(reason).not.toHaveProperty('partial');
  expect(unread.cancelled).toBe(true);
  expect(await errorOf(readBody(Buffer.from('a'), { signal }).bytes())).toBe(reason);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test.each([0, 1])('an endless source of %d-byte chunks that never yields is still ended', async (size) => {
  const chunk = Buffer.alloc(size);
  const ready = { complete: false, pull: () => chunk, cancel() {} };
  for (const make of [() => endless(chunk), () => ready, () => Readable.from(endless(chunk))]) {
    await expect(readBody(make(), { timeout: 30 }).bytes()).rejects.toThrow(TimeoutError);
    const signal = AbortSignal.timeout(30);
    expect(await errorOf(readBody(make(), { signal }).bytes())).toBe(signal.reason);
  }
});

test('a pipeline into a stalled destination ends at the deadline', async () => {
  const body = readBody(endless(Buffer.alloc(65536)), { timeout: 50 });
  await expect(pipeline(body.stream(), new Writable({ write() {} }))).rejects.toThrow(TimeoutError);
});

test('so does one that is aborted, even if the body has arrived', async () => {
  const signal = AbortSignal.timeout(20);
  const body = readBody(new Tap().give(...Array(9).fill(Buffer.alloc(65536))).end(), { signal });
  expect(await errorOf(pipeline(body.stream(), new Writable({ write() {} })))).toBe(signal.reason);
  expect(await errorOf(body.read(1))).toBe(signal.reason);
});

test('idleTimeout catches silence, and empty chunks are silence', async () => {
  const noLeaks = leakCheck();
  for (const source of [new Tap().give('a'), endless(Buffer.alloc(0))]) {
    expect(await errorOf(readBody(source, { idleTimeout: 30 }).bytes())).toMatchObject({ kind: 'idle' });
  }
  await noLeaks();
});

test.each(['identity', 'gzip'])('a slow reader of %s is not blamed on the peer', async (contentEncoding) => {
  const encode = (text: string): Buffer => (contentEncoding === 'gzip' ? gzipSync(text) : Buffer.from(text));
  const tap = new Tap().give(encode('a'));
  const body = readBody(tap, { contentEncoding, idleTimeout: 100, minRate: { bytes: 1000, per: 100 } });
  await body.read(1);
  await sleep(250);
  const rest = body.text();
  tap.give(encode('b')).end();
  expect(await rest).toBe('b');
});

test('minRate gives no credit for an earlier burst', async () => {
  const tap = new Tap().give(Buffer.alloc(1_000_000));
  const timer = setInterval(() => tap.give('x'), 10);
  const error = await errorOf(readBody(tap, { minRate: { bytes: 100, per: 100 } }).bytes());
  clearInterval(timer);
  expect(error).toMatchObject({ kind: 'rate', phase: 'body' });
  expect(tap.cancelled).toBe(true);
});

test('a steady source passes several windows, measured on bytes that decode to nothing yet', async () => {
  const tap = new Tap().give(Buffer.from([0x1f, 0x8b, 8, 8, 0, 0, 0, 0, 0, 3]));
  const text = readBody(tap, {
    contentEncoding: 'gzip',
    idleTimeout: 300,
    minRate: { bytes: 8, per: 300 },
  }).text();
  for (let count = 0; count < 35; count++) await sleep(20).then(() => tap.give('name'));
  tap.give('\0', gzipSync('ok').subarray(10)).end();
  expect(await text).toBe('ok');
});

test('maxBytes allows exactly that many, however they are read', async () => {
  expect(await readBody(Buffer.from('abc'), { maxBytes: 3 }).text()).toBe('abc');
  const tap = new Tap().give('ab', 'cd');
  const error = await errorOf(readBody(tap, { maxBytes: 3 }).bytes());
  expect(error).toBeInstanceOf(BodyTooLargeError);
  expect(error).toMatchObject({ code: 'ERR_BODY_TOO_LARGE', limit: 3, partial: Buffer.from('abc') });
  expect(tap.cancelled).toBe(true);

  const body = readBody(Buffer.from('a\nb\nc\n'), { maxBytes: 4 });
  expect([await body.readline(), await body.readline()].map(String)).toEqual(['a\n', 'b\n']);
  await expect(body.readline()).rejects.toThrow(BodyTooLargeError);
  await expect(readBody(Buffer.from('a'), { maxBytes: 0 }).stream().toArray()).rejects.toThrow(
    BodyTooLargeError,
  );
});

test('an announced oversize fails without waiting for a byte', async () => {
  const tap = new Tap();
  const body = readBody(tap, { maxBytes: 3, length: 4 });
  expect(tap.cancelled).toBe(true);
  await expect(body.bytes()).rejects.toThrow(BodyTooLargeError);
  await expect(readBody(new Tap(), { length: 2 ** 30 }).bytes()).rejects.toThrow(
    'Stream it, or set maxBytes',
  );
});

test('without maxBytes, buffering stops at 256 MiB and streaming goes on', async () => {
  const chunk = Buffer.alloc(2 ** 20);
  expect(await errorOf(readBody(endless(chunk)).readline())).toMatchObject({ limit: 2 ** 28 });
  let total = 0;
  for await (const { length } of readBody(endless(chunk))) {
    total += length;
    if (total === 2 ** 29) break;
  }
  expect(total).toBe(2 ** 29);
});

test('a stream is not read far ahead of its reader', async () => {
  let made = 0;
  const source = new Readable({
    read() {
      made += 16384;
      this.push(Buffer.alloc(16384));
    },
  });
  const stream = readBody(source).stream();
  stream.read();
  await sleep(50);
  expect(made).toBeLessThan(2 ** 20);
  stream.destroy();
});
