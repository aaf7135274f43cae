import zlib, { brotliCompressSync, constants, deflateSync, gzipSync } from 'node:zlib';
import { httpServer } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { capped, flood, KIB, MIB, refused } from './capped.js';

const TOO_LARGE = refused('ERR_BODY_TOO_LARGE');

const repeated = (bytes: Buffer, times: number): Buffer => Buffer.concat(Array(times).fill(bytes));
const MEGABYTE = gzipSync(Buffer.alloc(MIB));

/** Gives each URL. Members of a gzip file follow one another, so a bomb is cheap to make. */
async function serving(bodies: Record<string, [coding: string, bytes: Buffer]>) {
  const server = await httpServer((request, response) => {
    const [coding, bytes] = bodies[request.url.slice(1)];
    response.setHeader('content-encoding', coding).end(bytes);
  });
  return Object.fromEntries(Object.keys(bodies).map((name) => [name, `'${server.url}/${name}'`]));
}

test('maxBytes stops a bomb in each coding', async () => {
  const zeros = Buffer.alloc(200 * MIB);
  const urls = await serving({
    gzip: ['gzip', repeated(MEGABYTE, 1024)],
    deflate: ['deflate', deflateSync(zeros, { level: 1 })],
    br: [
      'br',
      brotliCompressSync(zeros, {
        params: { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 24 },
      }),
    ],
    // A petabyte, in a few kilobytes.
    stacked: ['gzip,gzip,gzip,gzip', [1, 2, 3].reduce((bytes) => gzipSync(repeated(bytes, 1000)), MEGABYTE)],
  });
  const calls = Object.entries(urls).map(([name, url]) => [name, `text(${url}, { maxBytes: ${8 * MIB} })`]);
  expect(await capped(Object.fromEntries(calls))).toEqual({
    gzip: TOO_LARGE,
    deflate: TOO_LARGE,
    br: TOO_LARGE,
    stacked: TOO_LARGE,
  });
});

/** RFC 8878 §3.1.1: a frame with a window of 2 ** `windowLog` bytes, and blocks of 128 KiB of the letter a. */
function zstdFrame(windowLog: number, blocks: number): Buffer {
  const header = Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3);
  return Buffer.concat([header, repeated(Buffer.of(2, 0, 0x10, 0x61), blocks), Buffer.of(1, 0, 0)]);
}

test('maxBytes stops a zstd bomb, and a window may have 128 MiB', async ({ skip }) => {
  skip(zlib.createZstdDecompress === undefined, 'this Node has no zstd');
  const urls = await serving({
    bomb: ['zstd', zstdFrame(20, 100_000)],
    largest: ['zstd', zstdFrame(27, 1)],
    larger: ['zstd', zstdFrame(28, 1)],
  });
  const calls = Object.entries(urls).map(([name, url]) => [
    name,
    `(await text(${url}, { maxBytes: ${8 * MIB} })).length`,
  ]);
  expect(await capped(Object.fromEntries(calls))).toEqual({
    bomb: TOO_LARGE,
    largest: 128 * KIB,
    larger: refused('Z_DATA_ERROR'),
  });
});

test('without maxBytes, buffering stops at 256 MiB', async () => {
  const { bomb } = await serving({ bomb: ['gzip', repeated(MEGABYTE, 4096)] });
  // The pieces, and the copy of them that the error holds as `partial`.
  expect(await capped({ bomb: `text(${bomb})` }, { peak: 2 * 256 + 160 })).toEqual({ bomb: TOO_LARGE });
});

test('streaming has no limit, and takes little memory', async () => {
  const { large } = await serving({ large: ['gzip', repeated(MEGABYTE, 300)] });
  const setUp =
    'const count = async (body) => { let size = 0; for await (const { length } of body) size += length; return size; };';
  expect(await capped({ size: `count(await open(${large}))` }, { setUp })).toEqual({ size: 300 * MIB });
});

test('readlines() gives up after 4,000,000 lines, however short', async () => {
  const lines = (count: number): [string, Buffer] => ['gzip', gzipSync('\n'.repeat(count))];
  const urls = await serving({ most: lines(4_000_000), more: lines(4_000_001) });
  const count = (url: string): string => `(await (await open(${url})).readlines()).length`;
  // Each line is a Buffer, at about 100 bytes of heap.
  expect(await capped({ most: count(urls.most), more: count(urls.more) }, { heap: 560, peak: 800 })).toEqual({
    most: 4_000_000,
    more: TOO_LARGE,
  });
});

test('five codings may be stacked', async () => {
  const layers = (count: number): [string, Buffer] => [
    Array(count).fill('gzip').join(),
    Array.from({ length: count }).reduce<Buffer>((bytes) => gzipSync(bytes), Buffer.from('ok')),
  ];
  const urls = await serving({
    five: layers(5),
    six: layers(6),
    many: ['br,'.repeat(80_000), Buffer.from('a')],
  });
  const unsupported = refused('ERR_UNSUPPORTED_ENCODING');
  expect(
    await capped({ five: `text(${urls.five})`, six: `text(${urls.six})`, many: `text(${urls.many})` }),
  ).toEqual({
    five: 'ok',
    six: unsupported,
    many: unsupported,
  });
});

test('a bomb that expands to nothing ends at the deadline', async () => {
  const nothing = [1, 2, 3, 4].reduce((bytes) => gzipSync(repeated(bytes, 1000)), gzipSync(''));
  const { bomb } = await serving({ bomb: ['gzip,gzip,gzip,gzip,gzip', nothing] });
  expect(await capped({ bomb: `text(${bomb}, { timeout: 500, maxBytes: 1000 })` })).toEqual({
    bomb: refused('ETIMEDOUT'),
  });
});

test('what nobody asked for is not read to its end', async () => {
  const server = await httpServer(({ url }, response) => {
    if (url === '/error') response.writeHead(500);
    if (url === '/redirect') response.writeHead(302, { location: '/padded' });
    if (url === '/padded') response.writeHead(200, { 'content-encoding': 'gzip' }).write(gzipSync('ok'));
    flood(response, 'a', 'a');
  });
  expect(
    await capped({
      padded: `text('${server.url}/padded')`,
      redirect: `text('${server.url}/redirect')`,
      error: `open('${server.url}/error').catch(async ({ response }) => [(await response.bytes()).length, response.truncated])`,
      line: `(await open('${server.url}', { maxBytes: ${8 * MIB} })).readline()`,
      // The peak shows whether it went on reading meanwhile.
      unread: `open('${server.url}').then((response) => new Promise((done) => setTimeout(done, 1000, response))).then((response) => response.close()).then(() => 'held')`,
    }),
  ).toEqual({ padded: 'ok', redirect: 'ok', error: [MIB, true], line: TOO_LARGE, unread: 'held' });
});
