import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { urlretrieve } from '@hawser/opener';
import { leakCheck } from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { content, fileServer, place } from './file-server.js';

const BODY = content(100_000);
const OTHER = content(100_000, 2);
const LONG_AGO = 'Wed, 01 Jan 2020 00:00:00 GMT';
const SAMPLE = 'bytes=23616-39999';

async function scene(headers?) {
  const site = await fileServer(BODY, headers);
  const { file, listing } = place();
  const noLeaks = leakCheck();
  const retrieve = (options = {}) => urlretrieve(site.url, file, { resume: true, ...options });
  /** Finishes the download, checks the file, and tells where it went on from. */
  async function finish(options?) {
    const { resumedFrom } = await retrieve(options);
    expect(fs.readFileSync(file).equals(site.body)).toBe(true);
    expect(listing()).toEqual(['file']);
    await noLeaks();
    return resumedFrom;
  }
  return { site, file, listing, retrieve, finish };
}

/** A download that has failed after 40,000 bytes. */
async function interrupted(headers?) {
  const all = await scene(headers);
  all.site.cutAt = 40_000;
  await expect(all.retrieve()).rejects.toMatchObject({ expected: 100_000, received: 40_000 });
  expect(fs.existsSync(all.file)).toBe(false);
  all.site.asked.length = 0;
  return all;
}

test.each([
  ['a strong ETag', { ETag: '"1"', 'Last-Modified': LONG_AGO }, ['bytes=40000- "1"']],
  ['a date', { 'Last-Modified': LONG_AGO }, [`bytes=40000- ${LONG_AGO}`]],
  ['a weak ETag and a date', { ETag: 'W/"1"', 'Last-Modified': LONG_AGO }, [`bytes=40000- ${LONG_AGO}`]],
  ['a weak ETag', { ETag: 'W/"1"' }, [SAMPLE, 'bytes=40000-']],
  ['a date too fresh to trust', { 'Last-Modified': LONG_AGO, Date: LONG_AGO }, [SAMPLE, 'bytes=40000-']],
  ['no validator', {}, [SAMPLE, 'bytes=40000-']],
])('goes on with %s', async (_name, headers, asked) => {
  const { site, finish } = await interrupted(headers);
  expect(await finish()).toBe(40_000);
  expect(site.asked).toEqual(asked);
});

test('a second cut counts all the bytes, and so does the hook', async () => {
  const { site, retrieve, finish } = await interrupted();
  site.cutAt = 30_000;
  await expect(retrieve()).rejects.toMatchObject({ expected: 100_000, received: 70_000 });
  const reportHook = vi.fn();
  expect(await finish({ reportHook })).toBe(70_000);
  expect(reportHook.mock.calls).toEqual([8, 9, 10, 11, 12, 13].map((count) => [count, 8192, 100_000]));
});

test('a server that gives a little at a time is asked until the end', async () => {
  const { site, finish } = await interrupted();
  site.cap = 25_000;
  expect(await finish()).toBe(40_000);
  expect(site.asked).toHaveLength(3);
});

test.each([
  ['has changed', undefined, { body: OTHER, headers: { ETag: '"2"' } }],
  [
    'has changed, and If-Range is ignored',
    undefined,
    { body: OTHER, headers: { ETag: '"2"' }, obeysIfRange: false },
  ],
  ['has grown under the same ETag', undefined, { body: content(120_000, 2) }],
  ['has shrunk, so that the answer is 416', undefined, { body: content(10, 2) }],
  ['has changed under a weak ETag', { ETag: 'W/"1"' }, { body: OTHER }],
  ['has changed, with no validator', {}, { body: OTHER }],
  ['is served with no ranges', undefined, { obeysRange: false }],
])('starts again if the resource %s', async (_name, headers, change) => {
  const { site, finish } = await interrupted(headers);
  Object.assign(site, change);
  expect(await finish()).toBe(0);
});

test.each([
  ['goes on if the bytes match', BODY, 40_000],
  ['starts again if they do not, whatever its ETag', OTHER, 0],
])('another URL %s', async (_name, body, resumedFrom) => {
  const { site, finish } = await interrupted();
  Object.assign(site, { body, url: `${site.url}?token=2` });
  expect(await finish()).toBe(resumedFrom);
});

test.each([
  ['another start', 206, 'bytes 0-59999/100000'],
  ['no Content-Range', 206, undefined],
  ['an end past the size', 206, 'bytes 40000-99999/50000'],
  ['a range at odds with the length', 206, 'bytes 40000-49999/100000'],
  ['a part under status 200', 200, 'bytes 40000-99999/100000'],
])('%s is an error that loses nothing', async (_name, status, range) => {
  const { site, retrieve, finish } = await interrupted();
  const headers = { 'Content-Length': 60_000, Connection: 'close', ...(range && { 'Content-Range': range }) };
  site.override = (response) => response.writeHead(status, headers).end(BODY.subarray(0, 60_000));
  await expect(retrieve()).rejects.toMatchObject({ code: 'ERR_BAD_CONTENT_RANGE' });
  site.override = undefined;
  expect(await finish()).toBe(40_000);
});

test('a body that overruns its range is not kept', async () => {
  const { site, retrieve, listing } = await interrupted();
  site.override = (response) =>
    response.writeHead(206, { 'Content-Range': 'bytes 40000-99999/100000' }).end(BODY);
  await expect(retrieve()).rejects.toMatchObject({ code: 'ERR_BAD_CONTENT_RANGE' });
  expect(listing()).toEqual([]);
});

test('an error status, or maxBytes, loses nothing', async () => {
  const { site, retrieve, finish } = await interrupted();
  await expect(retrieve({ maxBytes: 70_000 })).rejects.toMatchObject({ name: 'BodyTooLargeError' });
  site.override = (response) => response.writeHead(503, { Connection: 'close' }).end();
  await expect(retrieve()).rejects.toMatchObject({ status: 503 });
  site.override = undefined;
  expect(await finish()).toBe(40_000);
});

test('a download that had every byte is finished without fetching them again', async () => {
  const { site, retrieve, finish } = await scene();
  const reportHook = (count) => count === 13 && Promise.reject(new Error('stop'));
  await expect(retrieve({ reportHook })).rejects.toThrow('stop');
  expect(await finish()).toBe(100_000);
  expect(site.asked).toEqual(['', 'bytes=83616-99999']);
});

test.each([interrupted, scene])('downloads to one name at once do not harm each other', async (start) => {
  const { retrieve, file, listing } = await start();
  await Promise.all([retrieve(), retrieve(), retrieve()]);
  expect([fs.readFileSync(file).equals(BODY), listing()]).toEqual([true, ['file']]);
});

describe('when the file itself is there', () => {
  test.each([
    ['its first part', BODY.subarray(0, 40_000), 40_000, [SAMPLE, 'bytes=40000- "1"']],
    ['all of it', BODY, 100_000, ['bytes=83616-99999']],
    ['nothing', '', 0, ['']],
    ['a shorter old version', OTHER.subarray(0, 40_000), 0, [SAMPLE, '']],
    ['an old version of the same size', OTHER, 0, ['bytes=83616-99999', '']],
    ['more than the server has', content(100_001), 0, ['bytes=83617-100000', '']],
    ['far more', content(200_000), 0, ['bytes=183616-199999', '']],
  ])('and holds %s', async (_name, held, resumedFrom, asked) => {
    const { site, file, finish } = await scene();
    fs.writeFileSync(file, held);
    expect(await finish()).toBe(resumedFrom);
    expect(site.asked).toEqual(asked);
  });

  test('and is older than the resource, it is not trusted', async () => {
    const { file, finish } = await scene({ 'Last-Modified': LONG_AGO });
    fs.writeFileSync(file, Buffer.concat([OTHER.subarray(0, 10), BODY.subarray(10)]));
    fs.utimesSync(file, 1, 1);
    expect(await finish()).toBe(0);
  });

  test('a failure leaves it as it was, and the next try goes on from the cut', async () => {
    const { site, file, retrieve, finish } = await scene();
    fs.writeFileSync(file, BODY.subarray(0, 40_000));
    site.cutAt = 10_000;
    await expect(retrieve()).rejects.toMatchObject({ received: 50_000 });
    expect(fs.statSync(file).size).toBe(40_000);
    expect(await finish()).toBe(50_000);
  });
});

describe('the record', () => {
  const recordFor = (url: string) => ({
    format: 1,
    etag: '"1"',
    size: 100_000,
    validator: '"1"',
    urlSha256: createHash('sha256').update(url).digest('hex'),
    part: '0123456789abcdef',
  });

  test('is written in format 1', async () => {
    const { site, file, listing } = await interrupted();
    const written = JSON.parse(fs.readFileSync(`${file}.hawser-resume`, 'utf8'));
    expect(written).toEqual({ ...recordFor(site.url), part: expect.stringMatching(/^[\da-f]{16}$/) });
    expect(listing()).toEqual([`file.${written.part}.hawser-part`, 'file.hawser-resume']);
  });

  test('is read in format 1, with fields that are unknown', async () => {
    const { site, file, finish } = await scene();
    fs.writeFileSync(`${file}.hawser-resume`, JSON.stringify({ ...recordFor(site.url), more: 1 }));
    fs.writeFileSync(`${file}.0123456789abcdef.hawser-part`, BODY.subarray(0, 7));
    expect(await finish()).toBe(7);
  });

  test.each(['{"format":1,"pa', 'null', { format: 2 }, { part: '/../other' }, { validator: 'a\r\nb' }, {}])(
    'counts as none if it is damaged (%j) or its part is gone',
    async (damage) => {
      const { site, file, finish } = await scene();
      const text =
        typeof damage === 'string' ? damage : JSON.stringify({ ...recordFor(site.url), ...damage });
      fs.writeFileSync(`${file}.hawser-resume`, text);
      expect(await finish()).toBe(0);
    },
  );
});
