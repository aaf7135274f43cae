import { readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CookieJar, isSecureOrigin, MozillaCookieJar } from '@hawser/cookies';
import { failure, httpServer, scratchFolder } from '@hawser/test-utils';
import got from 'got';
import { expect, test } from 'vitest';

// Files like this one are on users' disks. It must load for ever, so never change it: add another.
const RELEASED = new URL('fixtures/written-by-0.1.0.txt', import.meta.url);

const shop = () =>
  httpServer((request, response) => {
    if (request.url !== '/login') return response.end(request.headers.cookie);
    const fields = ['id=7; HttpOnly', 'away=1; Path=/away', 'foreign=1; Domain=other.test'];
    response.writeHead(302, { location: '/cart', 'set-cookie': fields }).end();
  });

test('got keeps its cookies in the jar, across a redirect and across a file', async () => {
  const { url } = await shop();
  const file = join(scratchFolder(), 'jar');
  const [first, second] = [new MozillaCookieJar(file), new MozillaCookieJar(file)];
  expect(await got(`${url}/login`, { cookieJar: first }).text()).toBe('id=7');
  await first.save();
  await second.load();
  expect(await got(`${url}/away`, { cookieJar: second }).text()).toBe('away=1; id=7');
});

test('the recipe for fetch works', async () => {
  const [{ url: origin }, jar] = [await shop(), new CookieJar()];
  const visit = async (url: string) => {
    const response = await fetch(url, {
      redirect: 'manual',
      headers: { cookie: await jar.getCookieString(url) },
    });
    for (const field of response.headers.getSetCookie()) await jar.setCookie(field, url);
    return response.text();
  };
  await visit(`${origin}/login`);
  expect(await visit(`${origin}/cart`)).toBe('id=7');
});

test('a file that 0.1.0 wrote opens whole, and is saved to the same bytes', async () => {
  const jar = new MozillaCookieJar();
  await jar.load(RELEASED);
  const urls = [
    'https://www.shop.test/',
    'http://api.shop.test/',
    'http://127.0.0.1/a%20b/',
    'http://[::1]/',
    'http://bücher.test/',
  ];
  expect(await Promise.all(urls.map((url) => jar.getCookieString(url)))).toEqual([
    'site=one two; __Host-id="a=b"',
    'site=one two',
    'empty=',
    'bytes=voil\xc3\xa0\xe9',
    'idn=1',
  ]);
  const folder = scratchFolder();
  await jar.save(join(folder, 'jar'));
  expect(readFileSync(join(folder, 'jar'))).toEqual(readFileSync(RELEASED));
  expect(readdirSync(folder)).toEqual(['jar']);
  if (process.platform !== 'win32') expect(statSync(join(folder, 'jar')).mode & 0o777).toBe(0o600);
});

test('secure: false keeps Secure cookies from being sent, set or replaced', async () => {
  const [jar, url] = [new CookieJar(), 'http://app.localhost/'];
  expect([url, 'http://localhost.test/'].map((each) => isSecureOrigin(new URL(each)))).toEqual([true, false]);
  await jar.setCookie('id=7; Secure', url);
  for (const field of ['id=8', 'new=1; Secure', 'plain=1'])
    await jar.setCookie(field, url, { secure: false });
  expect(await jar.getCookieString(url, { secure: false })).toBe('plain=1');
  expect(await jar.getCookieString(url)).toBe('id=7; plain=1');
});

test.each(['//ann:hunter2@', 'http://ann:hunter2@[/', 'http://a.test\n.b.test/'])(
  '%j is no URL, and is not quoted',
  async (url) => {
    const { error } = await failure(() => new CookieJar().setCookie('a=1', url));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message + JSON.stringify(error)).not.toContain('hunter2');
  },
);

test('a file over 64 MiB is refused, and costs no cookie', async () => {
  const file = join(scratchFolder(), 'big');
  writeFileSync(file, '');
  truncateSync(file, 64 * 1024 * 1024 + 1);
  const jar = new MozillaCookieJar(file);
  jar.add({ name: 'n', value: 'v', domain: 'a.test' });
  await expect(jar.revert()).rejects.toMatchObject({ code: 'EFBIG' });
  expect(jar.size).toBe(1);
});
