import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MozillaCookieJar } from '@hawser/cookies';
import { TempFile } from '@hawser/core/kit';
import { createResolver } from '@hawser/dns';
import { pathname2url, url2pathname, urlopen, urlretrieve } from '@hawser/opener';
import { closeLater, httpServer, scratchFolder, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { hawserInTurn } from '../../packages/cli/test/hawser.js';

const echo = () =>
  httpServer((request, response) => void request.pipe(response.setHeader('Set-Cookie', 'a=b')));

describe('NUL', () => {
  test('is the device for the libraries, in any folder and any case', async () => {
    const { url } = await httpServer((_request, response) => response.end('body'));
    const folder = scratchFolder();
    await urlretrieve(url, join(folder, 'NUL'));
    const jar = new MozillaCookieJar(join(folder, 'nul'));
    await jar.save();
    await jar.load();
    const resolver = createResolver({ hostsFile: 'NUL', hosts: { 'a.test': '127.0.0.1' } });
    expect(await resolver.lookup('a.test')).toMatchObject([{ address: '127.0.0.1' }]);
    expect(readdirSync(folder)).toEqual([]);
  });

  test('is the device for the commands', async () => {
    const { url } = await echo();
    const cwd = scratchFolder();
    const lines = [
      ['-d', 'sent', '-o', 'NUL', '-D', 'nul', '-c', 'NUL', '-b', 'NUL', '-K', 'NUL', url],
      ['-d', 'sent', '-o', 'NUL:', '--create-dirs', '--no-clobber', '-R', url],
      ['-d', 'sent', '-o', '\\\\.\\NUL', url],
      ['--data-binary', '@NUL', url],
      ['-T', 'NUL', `${url}/up`],
    ];
    const report = ['cert', '-o', 'NUL', '--report', 'csv=NUL', 'a b'];
    const results = await hawserInTurn(
      [...lines.map((line) => ['-sS', ...line]), report].map((args) => ({ args, cwd })),
    );
    expect(results.pop()?.stderr).not.toMatch(/Two reports|Could not write/);
    for (const result of results) expect(result).toMatchObject({ code: 0, stdout: '', stderr: '' });
    expect(readdirSync(cwd)).toEqual([]);
  });
});

test('a name that a server chooses is a plain file in the current folder', async () => {
  const saved = {
    NUL: '_NUL',
    'con.txt': '_con.txt',
    'COM1 .tar.gz': '_COM1 .tar.gz',
    'console.txt': 'console.txt',
    'a.txt:stream': 'a.txt_stream',
    'C:b.txt': 'C_b.txt',
    '..\\..\\c.txt': 'c.txt',
    'd.exe. .': 'd.exe',
  };
  const { url } = await httpServer((request, response) => {
    const name = decodeURIComponent(request.url?.split('?')[1] ?? '');
    response.setHeader('Content-Disposition', `attachment; filename="${name}"`).end('body');
  });
  const cwd = scratchFolder();
  const urls = Object.keys(saved).map((name) => `${url}/x?${encodeURIComponent(name)}`);
  const results = await hawserInTurn([
    { args: ['-sSJ', '--remote-name-all', ...urls], cwd },
    { args: ['-sSO', `${url}/aux`], cwd },
  ]);
  expect(results).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(readdirSync(cwd).sort()).toEqual([...Object.values(saved), '_aux'].sort());
});

test('two flags that share a file do not write over each other', async () => {
  const { url } = await echo();
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'log'), 'old');
  await hawserInTurn([{ args: ['-sv', '-D', 'log', '--stderr', 'log', url], cwd }]);
  const log = readFileSync(join(cwd, 'log'), 'utf8');
  expect(log).toMatch(/^> GET \/ HTTP\/1.1.*^HTTP\/1.1 200 OK/ms);
  expect(log).not.toMatch(/^old/);
});

test('two reports may not go to names that differ only in case', async () => {
  const [result] = await hawserInTurn([
    { args: ['cert', '-o', 'a.csv', '--report', 'A.CSV', 'a b'], cwd: scratchFolder() },
  ]);
  expect(result).toMatchObject({ code: 3, stderr: expect.stringContaining('Two reports') });
});

describe('a download over a file that is open', () => {
  async function scene() {
    const { url } = await httpServer((_request, response) => response.end('new'));
    const folder = scratchFolder();
    const path = join(folder, 'file');
    writeFileSync(path, 'old');
    return { url, folder, path, reader: openSync(path, 'r') };
  }

  test('waits for the reader to close it', async () => {
    const { url, folder, path, reader } = await scene();
    const download = urlretrieve(url, path);
    await until(() => readdirSync(folder).some((name) => readFileSync(join(folder, name), 'utf8') === 'new'));
    setTimeout(() => closeSync(reader), 200);
    await download;
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['file'], 'new']);
  });

  test.each([
    [
      undefined,
      { code: 'EPERM', message: expect.stringContaining('Close any program that has the file open') },
    ],
    [1000, { name: 'TimeoutError' }],
  ])('gives up, with a timeout of %s, and leaves the old file', async (timeout, error) => {
    const { url, path, reader } = await scene();
    closeLater(() => closeSync(reader));
    await expect(urlretrieve(url, path, { timeout })).rejects.toMatchObject(error);
    expect(readFileSync(path, 'utf8')).toBe('old');
  });
});

test('a part that another writer has renamed is still put in place', async () => {
  const target = join(scratchFolder(), 'file');
  const first = await TempFile.create(target);
  const second = await TempFile.reopen(target, first.id);
  for (const file of [first, second]) {
    await file.write('whole');
    await file.commit();
    await file.discard();
  }
  expect(readFileSync(target, 'utf8')).toBe('whole');
});

describe('file: URLs', () => {
  test('name a file by its drive, in each usual spelling', async () => {
    const folder = join(scratchFolder(), 'a b#é');
    mkdirSync(folder);
    const path = join(folder, '100%.txt');
    writeFileSync(path, 'text');
    const { href, pathname } = pathToFileURL(path);
    for (const url of [
      href,
      `file:${pathname2url(path)}`,
      `file://localhost${pathname}`,
      `file:/${pathname}`,
      `file://${pathname.replace(':', '|')}`,
      `file://${pathname.replaceAll('/', '\\')}`,
    ]) {
      expect(await (await urlopen(url)).text(), url).toBe('text');
    }
    expect(url2pathname(pathname2url(path))).toBe(path);
    expect(await hawserInTurn([{ args: [href] }])).toMatchObject([{ code: 0, stdout: 'text' }]);
  });

  // Opening a share would send the user's credentials to its host.
  test.each([
    'file:////localhost/share/a',
    'file:///%5C%5Clocalhost/share/a',
    'file:///etc/hosts',
    'file:///C:/%ff',
  ])('%s is refused, with the right form', async (url) => {
    await expect(urlopen(url)).rejects.toThrow('file:///C:/');
  });
});
