import { execFileSync } from 'node:child_process';
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HTTPCookieProcessor, LoadError, MozillaCookieJar } from '@hawser/opener';
import { failure, httpServer, run, runModule, scratchFolder } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';

// Files like this one are on users' disks. It must load for ever, so never change it: add another.
const FIXTURE = new URL('fixtures/cookies.txt', import.meta.url);
const LINE = 'a.test\tFALSE\t/\tFALSE\t0\tn\tv';
const USUAL = { hostOnly: true, path: '/', secure: false, httpOnly: false, expires: undefined };

async function parsed(contents: string | Uint8Array) {
  const jar = new MozillaCookieJar();
  await jar.parse(contents);
  return [...jar];
}

test('the stored format loads, and saves to the same bytes', async () => {
  const jar = new MozillaCookieJar(FIXTURE);
  await jar.load();
  expect([...jar]).toEqual([
    {
      ...USUAL,
      name: 'plain',
      value: 'one two',
      domain: 'shop.test',
      hostOnly: false,
      expires: new Date('2100-01-01'),
    },
    {
      ...USUAL,
      name: 'session',
      value: '"a=b"',
      domain: 'www.shop.test',
      path: '/cart',
      secure: true,
      httpOnly: true,
    },
    { ...USUAL, name: 'empty', value: '', domain: '127.0.0.1' },
    { ...USUAL, name: 'utf8', value: 'voil\xc3\xa0', domain: 'localhost' },
    { ...USUAL, name: 'latin1', value: 'caf\xe9', domain: '::1', expires: new Date('9999-12-31T23:59:59Z') },
  ]);
  expect(await jar.getCookieString('https://www.shop.test/cart/1')).toBe('session="a=b"; plain=one two');
  expect(jar.serialize()).toEqual(readFileSync(FIXTURE));
  expect((await parsed(jar.serialize({ ignoreDiscard: false }))).map(({ name }) => name)).toEqual([
    'plain',
    'latin1',
  ]);
  await jar.revert(undefined, { ignoreDiscard: false });
  expect(jar.size).toBe(2);
});

test.each([
  `\ufeff${LINE}\r\n\r\n`,
  Buffer.from(`\ufeff${LINE}\r\n`, 'utf16le'),
  `  ${LINE} \t\r`,
  'A.test:8080\tfalse\t/\tfalse\t\tn\tv',
  'a.test\tFALSE\tFALSE\t-1\tn\tv',
  `${LINE}\na.test\tFALSE\t/\tFALSE\t1000.5\texpired\tv`,
])('%j holds the usual cookie', async (contents) => {
  expect(await parsed(contents)).toEqual([{ ...USUAL, name: 'n', value: 'v', domain: 'a.test' }]);
});

test('a bad line is reported by number, is not quoted, and survives saving', async () => {
  const file = join(scratchFolder(), 'jar');
  const bad = ['a.test FALSE / FALSE 0 id secret', 'a.test\tFALSE\t/\tFALSE\tsoon\tid\tsecret'];
  writeFileSync(file, ['# heading', bad[0], LINE, bad[1]].join('\n'));
  const jar = new MozillaCookieJar(file);
  const { error } = await failure(() => jar.load());
  expect(error).toBeInstanceOf(LoadError);
  expect(error).toMatchObject({ code: 'ERR_COOKIE_FILE', lines: [{ line: 2 }, { line: 4 }] });
  expect(error.message).toContain(`Line 2 of ${file} has 1 field where 7 belong`);
  expect(JSON.stringify(error) + error.message).not.toContain('secret');
  await jar.save();
  expect(readFileSync(file, 'utf8').split('\n').slice(3)).toEqual([LINE, ...bad, '']);
  const lines: number[] = [];
  await jar.load(file, { onBadLine: ({ line }) => lines.push(line) });
  expect(lines).toEqual([5, 6]);
});

test('saving replaces the file behind a link, privately, and the last save wins', async () => {
  const folder = scratchFolder();
  const [real, link] = [join(folder, 'real'), join(folder, 'link')];
  writeFileSync(real, 'old', { mode: 0o644 });
  const before = statSync(real).ino;
  symlinkSync(real, link);
  const jar = new MozillaCookieJar(link);
  await jar.save();
  expect(statSync(real).ino).not.toBe(before);
  const saves = ['1', '2', '3'].map((value) => {
    jar.add({ name: 'n', value, domain: 'a.test' });
    return jar.save();
  });
  await Promise.all(saves);
  expect(await parsed(readFileSync(real))).toMatchObject([{ value: '3' }]);
  expect([statSync(real).mode & 0o777, lstatSync(link).isSymbolicLink()]).toEqual([0o600, true]);
  expect(readdirSync(folder).sort()).toEqual(['link', 'real']);
});

test('a file that cannot be opened is named, and costs no cookie', async () => {
  const jar = new MozillaCookieJar(join(scratchFolder(), 'no', 'jar'));
  await jar.parse(LINE);
  for (const call of [() => jar.revert(), () => jar.save()]) {
    await expect(call()).rejects.toMatchObject({
      code: 'ENOENT',
      message: expect.stringContaining('cookie file'),
    });
  }
  await expect(jar.revert(scratchFolder())).rejects.toThrow(/cookie file .*folder/);
  expect(jar.size).toBe(1);
  await expect(new MozillaCookieJar().save()).rejects.toThrow(TypeError);
});

test('whatever a server sets or a file holds comes back the same from a file', async () => {
  const piece = fc.constantFrom(
    'a',
    '=',
    '; ',
    ' ',
    '\t',
    '#',
    '"',
    '\xa0',
    '\xff',
    'Path=/',
    'Secure',
    'HttpOnly',
    'Domain=a.test',
    'TRUE',
  );
  const text = fc.array(piece).map((pieces) => pieces.join(''));
  const property = fc.asyncProperty(fc.array(text), text, async (fields, tail) => {
    const jar = new MozillaCookieJar();
    for (const field of fields) await jar.setCookie(`n${field}`, 'https://www.a.test/');
    await jar.parse(`${tail}\n${LINE}${tail}`, { onBadLine() {} });
    expect(await parsed(jar.serialize())).toEqual([...jar]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test.for([
  ['127.0.0.1', '127.0.0.1', ''],
  ['[::1]', '[::1]', ''],
  ['localhost', 'localhost', ''],
  ['www.shop.test', 'api.shop.test', '; Domain=shop.test'],
])('curl and we read what the other wrote for %s', async ([setter, reader, domain], { skip }) => {
  const fields = [
    'session=1',
    'kept=a b; Max-Age=999',
    'hidden=2; HttpOnly',
    'empty=',
    'bytes=voil\xc3\xa0',
    'away=3; Path=/away',
  ];
  const server = await httpServer((request, response) => {
    if (request.url === '/set')
      response.setHeader(
        'set-cookie',
        fields.map((field) => field + domain),
      );
    response.end(Buffer.from(request.headers.cookie ?? '', 'latin1'));
  });
  const curl = (...args: string[]) =>
    run('curl', ['-qsg', '--connect-to', `::${server.address}`, ...args]).catch(() => skip('no curl'));
  const open = (jar: MozillaCookieJar, url: string) =>
    opening({
      connectTo: () => ({ host: server.host, port: server.port }),
      handlers: [new HTTPCookieProcessor(jar)],
    }).open(url);
  const expected = ['bytes=voilà', 'empty=', 'hidden=2', 'kept=a b', 'session=1'];
  const file = join(scratchFolder(), 'jar');

  await curl('-c', file, `http://${setter}/set`);
  const theirs = new MozillaCookieJar(file);
  await theirs.load();
  expect((await (await open(theirs, `http://${reader}/`)).text()).split('; ').sort()).toEqual(expected);

  const ours = new MozillaCookieJar(file);
  await open(ours, `http://${setter}/set`);
  await ours.save();
  expect((await curl('-b', file, `http://${reader}/`)).stdout.split('; ').sort()).toEqual(expected);
});

test('Set-Cookie lines load, also from the heads that curl -D writes, if they name a domain', async () => {
  const head = ['HTTP/1.1 302 Found', 'Location: /', 'Set-Cookie: a=1; Domain=.Shop.test; Secure'];
  const lines = [
    ...head,
    'Set-Cookie: b=secret',
    '',
    'set-cookie:c=3; domain=shop.test; Path=/c',
    LINE,
    'Junk: 1',
  ];
  const jar = new MozillaCookieJar();
  const bad: string[] = [];
  await jar.parse(lines.join('\r\n'), { onBadLine: ({ message }) => bad.push(message) });
  expect(await jar.getCookieString('https://www.shop.test/c')).toBe('c=3; a=1');
  expect(await jar.getCookieString('http://www.shop.test/')).toBe('');
  expect(jar.size).toBe(3);
  expect(bad).toEqual([expect.stringMatching(/^Line 4 .* no Domain/), expect.stringMatching(/^Line 8 /)]);
});

test("a host's own cookie and its domain's are two, as in curl and Python", async () => {
  const jar = new MozillaCookieJar();
  for (const field of ['a=host', 'a=domain; Domain=shop.test'])
    await jar.setCookie(field, 'http://shop.test/');
  expect(await jar.getCookieString('http://shop.test/')).toBe('a=host; a=domain');
  expect(await parsed(jar.serialize())).toHaveLength(2);
});

test("options may stand in the file's place, as Python's keywords do", async () => {
  const jar = new MozillaCookieJar(join(scratchFolder(), 'jar'));
  await jar.parse(LINE);
  await jar.save({ ignoreDiscard: true });
  await jar.revert({ ignoreDiscard: false });
  expect(jar.size).toBe(0);
  await jar.load({ ignoreDiscard: true });
  expect(jar.size).toBe(1);
});

test('saving follows a link to a file that is not there yet, and takes the longest name', async () => {
  const folder = scratchFolder();
  const [real, link] = [join(folder, 'n'.repeat(255)), join(folder, 'link')];
  symlinkSync(real, link);
  await new MozillaCookieJar(link).save();
  expect([lstatSync(link).isSymbolicLink(), statSync(real).mode & 0o777]).toEqual([true, 0o600]);
});

test.skipIf(process.platform !== 'linux')(
  'a pipe is read, and a silent one does not keep the process',
  async () => {
    const pipe = join(scratchFolder(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const jar = new MozillaCookieJar(pipe);
    await Promise.all([jar.load(), writeFile(pipe, LINE)]);
    expect(jar.size).toBe(1);
    const script = `import { MozillaCookieJar } from '@hawser/opener';
    await new MozillaCookieJar(${JSON.stringify(pipe)}).load(null, { timeout: 50 }).catch((e) => console.log(e.code));`;
    expect(await runModule(script, { limit: 8000 })).toMatchObject({ code: 0, stdout: 'ETIMEDOUT\n' });
  },
);

test('a million carriage returns are so many lines, or one if an LF follows', async () => {
  const returns = '\r'.repeat(1_000_000);
  await expect(parsed(`${LINE}${returns}\n${returns}bad`)).rejects.toMatchObject({
    lines: [{ line: 1_000_002 }],
  });
});
