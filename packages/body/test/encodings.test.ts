import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import zlib from 'node:zlib';
import { acceptEncoding, type BodyProgress, BodyTooLargeError, readBody } from '@hawser/body';
import { TimeoutError } from '@hawser/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { errorOf, split, Tap } from './scripted-sources.js';

const { gzipSync: gzip, deflateSync: deflate, deflateRawSync: bare } = zlib;
const br = (bytes: Buffer): Buffer =>
  zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } });
const zstd = (zlib as { zstdCompressSync?: (bytes: Buffer, options?: object) => Buffer }).zstdCompressSync;
const join = (...parts: (Buffer | string | number[])[]): Buffer =>
  Buffer.concat(parts.map((part) => Buffer.from(part as string)));
const decode = (bytes: Buffer, contentEncoding: string): Promise<Buffer> =>
  readBody(bytes, { contentEncoding }).bytes();

const plain = Buffer.from('The quick brown fox. '.repeat(20));
const [head, tail] = [plain.subarray(0, 99), plain.subarray(99)];
const large = join(createHash('shake128', { outputLength: 600_000 }).digest(), Buffer.alloc(600_000));
const fullHeader = join([0x1f, 0x8b, 8, 0x1e, 0, 0, 0, 0, 0, 3, 2, 0, 7, 7], 'name\0comment\0', [0, 0]);

const formats: [string, string, (bytes: Buffer) => Buffer][] = [
  ['gzip', 'gzip', gzip],
  ['deflate', 'deflate', deflate],
  ['bare deflate', 'deflate', bare],
  ['br', 'br', br],
];
const tolerated: [string, string, Buffer][] = [
  ['an old name, in capitals', ' X-GZIP ', gzip(plain)],
  ['several members', 'gzip', join(gzip(head), gzip(''), gzip(tail))],
  ['every optional header field', 'gzip', join(fullHeader, gzip(plain).subarray(10))],
  ['trailing garbage', 'gzip', join(gzip(plain), '<!-- 3 ms -->')],
  ['no trailer', 'gzip', gzip(plain).subarray(0, -8)],
  ['half a trailer', 'gzip', gzip(plain).subarray(0, -3)],
  ['no Adler-32', 'deflate', deflate(plain).subarray(0, -4)],
  ['gzip called deflate', 'deflate', gzip(plain)],
  ['deflate called gzip', 'gzip', deflate(plain)],
  ['a stray line ending', 'br', join(br(plain), '\r\n')],
  ['stacked codings', 'deflate, identity,br , gzip', gzip(br(deflate(plain)))],
  ['names that are no coding', 'none, UTF-8', plain],
];
if (zstd) {
  formats.push(['zstd', 'zstd', zstd]);
  const checked = zstd(tail, { params: { 201: 1, 200: 0 } });
  tolerated.push([
    'several frames',
    'zstd',
    join(zstd(head), [0x53, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9], checked, '\n'),
  ]);
}

describe.each(formats)('%s', (_, contentEncoding, encode) => {
  test('is decoded, large or empty', async () => {
    const body = readBody(split(encode(large), [70_000, 3]), { contentEncoding });
    expect((await body.bytes()).equals(large)).toBe(true);
    expect(await decode(encode(Buffer.alloc(0)), contentEncoding)).toHaveLength(0);
    expect(await decode(Buffer.alloc(0), contentEncoding)).toHaveLength(0);
  });

  test('cut off anywhere before its trailer is an error', async () => {
    const bytes = encode(plain);
    const trailer = encode === gzip ? 8 : encode === deflate ? 4 : 0;
    for (let length = 1; length < bytes.length - trailer; length++) {
      expect((await errorOf(decode(bytes.subarray(0, length), contentEncoding))).code).toBe('Z_BUF_ERROR');
    }
  });

  test('when damaged gives bytes or a typed error, the same however it is split', async () => {
    const outcome = (source: Buffer | AsyncIterable<Buffer>): Promise<unknown> =>
      readBody(source, { contentEncoding })
        .bytes()
        .catch((error) => {
          expect(error.code).toMatch(/^Z_(DATA|BUF)_ERROR$/);
          return error.code;
        });
    const original = encode(plain);
    const damage = [fc.nat(original.length - 1), fc.nat(255), fc.integer({ min: 4, max: 30 })] as const;
    const property = fc.asyncProperty(...damage, async (index, byte, size) => {
      const bytes = Buffer.from(original).fill(byte, index, index + 1);
      expect(await outcome(split(bytes, [size], true))).toEqual(await outcome(bytes));
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test('as a bomb is stopped by maxBytes and by the deadline, and waits for a slow reader', async () => {
    const bomb = encode(Buffer.alloc(48 * 2 ** 20));
    await expect(readBody(bomb, { contentEncoding, maxBytes: 1000 }).bytes()).rejects.toThrow(
      BodyTooLargeError,
    );
    await expect(readBody(bomb, { contentEncoding, timeout: 0 }).bytes()).rejects.toThrow(TimeoutError);
    const body = readBody(bomb, { contentEncoding });
    await body.read(1);
    const before = process.memoryUsage().arrayBuffers;
    await sleep(60);
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(2 ** 21);
    await body.close();
  });
});

test.each(tolerated)('reads %s (%s), whole and byte by byte', async (_, contentEncoding, bytes) => {
  expect(await decode(bytes, contentEncoding)).toEqual(plain);
  expect(await readBody(split(bytes, [1], bytes !== plain), { contentEncoding }).bytes()).toEqual(plain);
});

test.each<[string, string, Buffer, string]>([
  ['a wrong CRC', 'gzip', join(gzip(plain).subarray(0, -8), [1, 2, 3, 4]), 'Z_DATA_ERROR'],
  ['a wrong length', 'gzip', join(gzip(plain).subarray(0, -1), [1]), 'Z_DATA_ERROR'],
  ['a wrong Adler-32', 'deflate', join(deflate(plain).subarray(0, -4), [1, 2, 3, 4]), 'Z_DATA_ERROR'],
  ['a second member that is cut off', 'gzip', join(gzip(plain), [0x1f]), 'Z_BUF_ERROR'],
  ['plain text', 'gzip', plain, 'Z_DATA_ERROR'],
  ['plain text that begins with an empty stream', 'br', join('3.14'), 'Z_DATA_ERROR'],
  ['an unknown coding', 'compress', plain, 'ERR_UNSUPPORTED_ENCODING'],
  ['six layers', 'gzip,'.repeat(6), plain, 'ERR_UNSUPPORTED_ENCODING'],
])('refuses %s (%s)', async (_, contentEncoding, bytes, code) => {
  expect(await errorOf(decode(bytes, contentEncoding))).toMatchObject({ code, phase: 'body' });
});

test('zstd is offered only where it can be decoded', async () => {
  expect(acceptEncoding()).toBe(zstd ? 'gzip, deflate, br, zstd' : 'gzip, deflate, br');
  await expect(decode(plain, 'zstd')).rejects.toThrow(zstd ? 'no zstd header' : 'needs Node 22.15');
});

test('what has been flushed is delivered without waiting for more', async () => {
  const tap = new Tap().give(gzip('event\n', { finishFlush: zlib.constants.Z_SYNC_FLUSH }));
  const body = readBody(tap, { contentEncoding: 'gzip' });
  expect(String(await body.readline())).toBe('event\n');
  await body.close();
  expect(tap.cancelled).toBe(true);
});

test('endless garbage after the data is given up', async () => {
  const tap = new Tap().give(gzip(plain), Buffer.alloc(100_000));
  expect(await readBody(tap, { contentEncoding: 'gzip' }).bytes()).toEqual(plain);
  expect(tap.cancelled).toBe(true);
});

test('a bomb that decodes to nothing is held to the deadline', async () => {
  const members = gzip(Buffer.alloc(20 * 500_000, gzip('')));
  await expect(readBody(members, { contentEncoding: 'gzip, gzip', timeout: 20 }).bytes()).rejects.toThrow(
    TimeoutError,
  );
});

test('progress counts both sides of the decoder, and ends at the total', async () => {
  const bytes = gzip(plain);
  const seen: BodyProgress[] = [];
  const options = {
    contentEncoding: 'gzip',
    length: bytes.length,
    onProgress: (each: BodyProgress) => seen.push(each),
  };
  await readBody(split(bytes, [5], true), options).bytes();
  expect(seen.length).toBeGreaterThan(1);
  expect(seen.at(-1)).toEqual({ received: bytes.length, decoded: plain.length, total: bytes.length });
});
