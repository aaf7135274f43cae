import { CookieJar, type Handler, HTTPCookieProcessor, RetryHandler } from '@hawser/opener';
import { httpServer, leakCheck } from '@hawser/test-utils';
import { CookieJar as ToughJar } from 'tough-cookie';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { opening } from '../peers.js';

/** Answers with the status, Set-Cookie and Location in the query, and with the Cookie header as its body. */
function mirror(host?: string) {
  return httpServer(
    (request, response) => {
      const query = new URL(`${request.url}`, 'http://x').searchParams;
      const headers = { 'set-cookie': query.getAll('set'), location: query.getAll('to') };
      response.writeHead(Number(query.get('status') ?? 200), headers).end(request.headers.cookie ?? '');
    },
    { host },
  );
}

describe.each([
  ['our jar', () => undefined],
  ["tough-cookie's jar", () => new ToughJar()],
])('with %s', (_, jar) => {
  test('a cookie set on a redirect or an error is sent next, and only to its host', async () => {
    const [home, other] = [await mirror(), await mirror('127.0.0.2')];
    const noLeaks = leakCheck();
    const processor = new HTTPCookieProcessor(jar());
    const opener = opening({ handlers: [processor] });
    const text = async (url: string) => (await opener.open(url)).text();
    expect(await text(`${home.url}/?status=302&set=a=1&set=junk&to=/`)).toBe('a=1');
    await expect(text(`${home.url}/?status=500&set=b=2`)).rejects.toMatchObject({ status: 500 });
    expect(await text(`${home.url}/?status=302&to=${other.url}`)).toBe('');
    expect(await text(`${home.url}/?status=302&set=a=;Max-Age=0&to=/`)).toBe('b=2');
    expect(await processor.cookiejar.getCookieString(home.url)).toBe('b=2');
    await opener.close();
    await noLeaks();
  });
});

test.each([
  [false, 'a=mine', 'a=mine'],
  [true, 'a=mine', 'a=mine; b=2'],
  [true, null, ''],
])("with merge %s, a caller's Cookie of %j gives %j", async (merge, cookie, sent) => {
  const server = await mirror();
  const opener = opening({ handlers: [new HTTPCookieProcessor(null, { merge })] });
  const response = await opener.open(`${server.url}/?status=302&set=a=1&set=b=2&to=/`, {
    headers: { cookie },
  });
  expect(await response.text()).toBe(sent);
});

test('a cookie set by a challenge or a retried failure goes with the next attempt', async () => {
  const seen: unknown[] = [];
  const script = [
    { status: 401, headers: { 'set-cookie': 'n=1', 'www-authenticate': 'Basic realm=r' } },
    { status: 503, headers: { 'set-cookie': 'n=2' } },
    { status: 503, headers: { 'set-cookie': 'n=; Max-Age=0' } },
    { status: 200, headers: {} },
  ];
  const web: Handler = { open: (request) => script[seen.push(request.getHeader('cookie')) - 1] };
  const opener = opening({ handlers: [HTTPCookieProcessor, new RetryHandler({ delay: 0 }), web] });
  await opener.open('http://a.test/', { auth: { username: 'u', password: 'p', scheme: 'any' } });
  expect(seen).toEqual([null, 'n=1', 'n=2', null]);
});

describe('the jar', () => {
  test.each([
    ['a=1; Domain=co.uk', 'http://x.co.uk/', 'http://x.co.uk/', ''],
    ['a=1; Domain=github.io', 'http://x.github.io/', 'http://y.github.io/', ''],
    ['a=1; Domain=shop.test', 'http://x.shop.test/', 'http://y.shop.test:81/', 'a=1'],
    ['a=1; Domain=localhost', 'http://localhost/', 'http://localhost/', 'a=1'],
    ['a=1; Domain=intranet', 'http://intranet/', 'http://x.intranet/', ''],
    ['a=1; Domain=0.0.1', 'http://127.0.0.1/', 'http://127.0.0.1/', ''],
    ['a=1; Domain=127.0.0.1', 'http://127.0.0.1/', 'http://127.0.0.1/', 'a=1'],
    ['a=1', 'http://[::1]/', 'http://[0::1]:81/', 'a=1'],
    ['a=1; Secure', 'https://a.test/', 'http://a.test/', ''],
    ['a=1; Secure', 'http://a.test/', 'https://a.test/', ''],
    ['a=1; Secure', 'http://127.a.test/', 'http://127.a.test/', ''],
    ['a=1; Secure', 'http://localhost/', 'http://localhost/', 'a=1'],
    ['__Secure-a=1', 'https://a.test/', 'https://a.test/', ''],
    ['__Host-a=1; Secure; Path=/; Domain=a.test', 'https://a.test/', 'https://a.test/', ''],
    ['__Host-a=1; Secure; Path=/', 'https://a.test/', 'https://a.test/', '__Host-a=1'],
    ['a=voil\xc3\xa0', 'http://a.test/', 'http://a.test/', 'a=voil\xc3\xa0'],
    ['a=1; Path=/x%20y', 'http://a.test/', 'http://a.test/x y/z', 'a=1'],
    ['a=1; Path=/\xc3\xa9', 'http://a.test/', 'http://a.test/é/z', 'a=1'],
    [`a=1; Max-Age=${'9'.repeat(400)}`, 'http://a.test/', 'http://a.test/', 'a=1'],
    ['a=\x7f', 'http://a.test/', 'http://a.test/', ''],
  ])('given %j by %s, sends to %s %j', async (field, from, to, sent) => {
    const jar = new CookieJar();
    await jar.setCookie(field, from);
    expect(await jar.getCookieString(to)).toBe(sent);
  });

  test('does not let plain http replace a Secure cookie', async () => {
    const jar = new CookieJar();
    await jar.setCookie('id=1; Secure', 'https://a.test/');
    await jar.setCookie('id=2; Path=/x', 'http://a.test/');
    expect(await jar.getCookieString('https://a.test/x')).toBe('id=1');
  });

  test('counts Max-Age from when it was set, however often it is used', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const jar = new CookieJar();
    await jar.setCookie('a=1; Max-Age=10', 'http://a.test/');
    for (const sent of ['a=1', '']) {
      vi.setSystemTime(Date.now() + 6000);
      expect(await jar.getCookieString('http://a.test/')).toBe(sent);
    }
  });

  test("keeps to its limits, and one site cannot push out another's cookies or the caller's", async () => {
    const jar = new CookieJar({ maxCookies: 4, maxCookiesPerSite: 2 });
    const names = () => [...jar].map(({ name }) => name).join(' ');
    jar.add({ name: 'own', value: '', domain: 'flood.test' });
    await jar.setCookie('kept=1', 'http://a.test/');
    for (const at of [1, 2, 3, 4, 5]) await jar.setCookie(`f${at}=1`, `http://h${at}.flood.test/`);
    expect(names()).toBe('own kept f4 f5');
    await jar.getCookies('http://a.test/');
    for (const name of ['b', 'c']) await jar.setCookie(`${name}=1`, `http://${name}.test/`);
    expect(names()).toBe('own kept f5 b c');
    jar.clear('.Flood.test');
    expect(jar.size).toBe(4);
  });

  test('bounds a cookie and the header', async () => {
    const jar = new CookieJar();
    expect(await jar.setCookie(`a=${'x'.repeat(4096)}`, 'http://a.test/')).toBeUndefined();
    for (let at = 10; at < 40; at++) await jar.setCookie(`${at}=${'x'.repeat(4094)}`, 'http://a.test/');
    expect(jar.size).toBe(30);
    expect((await jar.getCookieString('http://a.test/')).split('; ')).toHaveLength(15);
  });

  test.each([
    { value: 'a\r\nX: y' },
    { value: 'a; b=c' },
    { name: '' },
    { domain: 'http://a.test' },
    { expires: 5 },
    { secur: true },
  ])('refuses to add %j', (fault) => {
    expect(() =>
      new CookieJar().add({ name: 'a', value: '1', domain: 'a.test', ...(fault as object) }),
    ).toThrow(TypeError);
  });
});

test('plain http cannot shadow a Secure cookie from above or beside its host either', async () => {
  const jar = new CookieJar();
  await jar.setCookie('id=real; Secure', 'https://www.shop.test/');
  for (const url of ['http://shop.test/', 'http://blog.shop.test/']) {
    expect(await jar.setCookie('id=forged; Domain=shop.test', url)).toBeUndefined();
  }
  expect(await jar.setCookie('id=own', 'http://blog.shop.test/')).toBeDefined();
  expect(await jar.getCookieString('https://www.shop.test/')).toBe('id=real');
  jar.clear('www.shop.test');
  expect(await jar.setCookie('id=free; Domain=shop.test', 'http://shop.test/')).toBeDefined();
});

test.each(['request', 'open'])(
  "a URL that a later handler's %s stage rewrites gets its own cookies",
  async (stage) => {
    const [home, other] = [await mirror(), await mirror('127.0.0.2')];
    const jar = new CookieJar();
    jar.add({ name: 'private', value: '1', domain: home.host, path: '/private' });
    jar.add({ name: 'other', value: '2', domain: other.host });
    for (const [url, sent] of [
      [`${home.url}/public`, ''],
      [other.url, 'other=2'],
    ]) {
      const rewriter: Handler = {
        order: stage === 'open' ? 400 : 600,
        [stage]: (request) => void Object.assign(request, { url }),
      };
      const opener = opening({ handlers: [new HTTPCookieProcessor(jar), rewriter] });
      expect(await (await opener.open(`${home.url}/private`)).text()).toBe(sent);
    }
  },
);

test('Cookie: null still holds after a redirect to another origin', async () => {
  const [home, other] = [await mirror(), await mirror('127.0.0.2')];
  const jar = new CookieJar();
  jar.add({ name: 'a', value: '1', domain: other.host });
  const opener = opening({ handlers: [new HTTPCookieProcessor(jar)], headers: { Cookie: null } });
  expect(await (await opener.open(`${home.url}/?status=302&to=${other.url}`)).text()).toBe('');
});

test('a URL whose host is too long to be one gets no cookies', async () => {
  const jar = new CookieJar();
  await jar.setCookie('a=1; Domain=site.test', 'http://site.test/');
  expect(await jar.getCookieString(`http://${'a.'.repeat(100)}site.test/`)).toBe('a=1');
  expect(await jar.getCookieString(`http://${'a.'.repeat(1000)}site.test/`)).toBe('');
});
