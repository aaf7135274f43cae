import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { urlopen } from '@hawser/opener';
import { leakCheck, run, scratchFolder, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

const linux = test.skipIf(process.platform !== 'linux');
const descriptors = () => readdirSync('/proc/self/fd').length;

function file(name, content) {
  const path = `${scratchFolder()}/${name}`;
  if (content === undefined) execFileSync('mkfifo', [path]);
  else writeFileSync(path, content);
  return { path, url: pathToFileURL(path).href };
}

test.each([0, 5, 65_535, 65_536, 300_000])('reads a file of %i bytes, with its headers', async (size) => {
  const content = randomBytes(size);
  const { path, url } = file('naïve 100%#.png', content);
  utimesSync(path, 0, new Date('2020-01-02T03:04:05Z'));
  const response = await urlopen(url);
  expect(Object.fromEntries(response.headers)).toEqual({
    'content-type': 'image/png',
    'content-length': String(size),
    'last-modified': 'Thu, 02 Jan 2020 03:04:05 GMT',
  });
  expect((await response.bytes()).equals(content)).toBe(true);
});

test('gives the headers that urllib gives', async ({ skip }) => {
  const urls = ['a.html', 'a.JSON', 'a.tar.gz', 'a.tgz', 'a.csv', 'README', 'a.unknown'].map(
    (name) => file(name, 'x').url,
  );
  const script = `import sys, json, urllib.request as r
print(json.dumps([{k.lower(): v for k, v in r.urlopen(u).headers.items()} for u in sys.argv[1:]]))`;
  const python = await run('python3', ['-c', script, ...urls]).catch(() => skip('python3 is absent'));
  const ours = await Promise.all(urls.map(async (url) => Object.fromEntries((await urlopen(url)).headers)));
  expect(ours).toEqual(JSON.parse(python.stdout));
});

test.each([
  ['bytes=2-4', 206, 'bytes 2-4/10', '234'],
  ['bytes=7-', 206, 'bytes 7-9/10', '789'],
  ['bytes=-2', 206, 'bytes 8-9/10', '89'],
  ['bytes=8-99', 206, 'bytes 8-9/10', '89'],
  ['bytes=10-', 416, 'bytes */10', ''],
  ['bytes=4-2', 200, null, '0123456789'],
  ['bytes=0-1,4-5', 200, null, '0123456789'],
])('answers Range: %s', async (range, ...expected) => {
  const response = await urlopen(file('a', '0123456789').url, { headers: { range }, throwHttpErrors: false });
  expect([response.status, response.headers.get('content-range'), await response.text()]).toEqual(expected);
});

test('serves part of a large file, all of one that has changed, and none for HEAD', async () => {
  const content = randomBytes(200_000);
  const { url } = file('a', content);
  const range = 'bytes=1000-150000';
  expect(
    (await (await urlopen(url, { headers: { range } })).bytes()).equals(content.subarray(1000, 150_001)),
  ).toBe(true);
  const stale = await urlopen(url, { headers: { range, 'if-range': new Date(0).toUTCString() } });
  expect((await stale.bytes()).length).toBe(200_000);
  const head = await urlopen(url, { method: 'HEAD' });
  expect([head.headers.get('content-length'), await head.text()]).toEqual(['200000', '']);
});

test('explains what it cannot read', async () => {
  const { path, url } = file('a', 'x');
  await expect(urlopen(`${url}b`)).rejects.toMatchObject({
    code: 'ENOENT',
    message: expect.stringMatching(/no such file/),
  });
  await expect(urlopen(new URL('.', url))).rejects.toMatchObject({
    code: 'EISDIR',
    message: expect.stringMatching(/a directory/),
  });
  await expect(urlopen(`${url}%00`)).rejects.toThrow(TypeError);
  await expect(urlopen(url, { data: 'new' })).rejects.toMatchObject({ code: 'ERR_UNSUPPORTED_METHOD' });
  await expect(urlopen(url, { allow: () => true })).rejects.toMatchObject({
    code: 'ERR_ADDRESS_NOT_ALLOWED',
  });
  await expect(urlopen(`file://other.test${path}`)).rejects.toMatchObject({
    code: 'ERR_INVALID_FILE_URL_HOST',
  });
  expect(await (await urlopen(`file://localhost${path}`)).text()).toBe('x');
});

test.skipIf(!process.getuid?.())('explains a file that it may not read', async () => {
  const { path, url } = file('a', 'x');
  chmodSync(path, 0);
  await expect(urlopen(url)).rejects.toMatchObject({
    code: 'EACCES',
    message: expect.stringMatching(/permission/),
  });
});

test('a file that shrinks meanwhile is an error', async () => {
  const { path, url } = file('a', Buffer.alloc(500_000));
  const response = await urlopen(url);
  truncateSync(path, 100_000);
  await expect(response.bytes()).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
});

linux('a FIFO is read once a writer comes', async () => {
  const { path, url } = file('pipe');
  const text = (await urlopen(url)).text();
  await writeFile(path, 'late');
  expect(await text).toBe('late');
});

linux('silent FIFOs end at the deadline, and hold no thread or descriptor', async () => {
  const { url } = file('pipe');
  const [before, checkLeaks] = [descriptors(), leakCheck()];
  const read = () => urlopen(url, { timeout: 150 }).then((response) => response.text());
  const ends = await Promise.all(Array.from({ length: 8 }, () => read().catch(({ code }) => code)));
  expect(new Set(ends)).toEqual(new Set(['ETIMEDOUT']));
  await until(() => descriptors() <= before);
  await checkLeaks();
});

linux(
  'an endless device ends at the deadline, and a file that misstates its size is read whole',
  async () => {
    const drain = async () => {
      for await (const chunk of await urlopen('file:///dev/zero', { timeout: 100 })) expect(chunk[0]).toBe(0);
    };
    await expect(drain()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    if (!existsSync('/proc/self/cmdline')) return;
    expect(await (await urlopen('file:///proc/self/cmdline')).bytes()).toEqual(
      readFileSync('/proc/self/cmdline'),
    );
  },
);

linux('closing the response or the opener closes the file', async () => {
  const { url } = file('a', Buffer.alloc(500_000));
  const [before, own] = [descriptors(), opening()];
  (await own.open(url)).close();
  const unread = await own.open(url);
  await own.close();
  await until(() => descriptors() <= before);
  await expect(unread.bytes()).rejects.toMatchObject({ code: 'ERR_CLOSED' });
});

linux('a timeout in the body names the file', async () => {
  const { path, url } = file('silent');
  const response = await urlopen(url, { idleTimeout: 20 });
  await expect(response.text()).rejects.toThrow(path);
});
