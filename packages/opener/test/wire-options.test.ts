import { createHash } from 'node:crypto';
import { buildOpener, Request, urlopen } from '@hawser/opener';
import { closeLater, ftpServer, httpServer, rawHttpServer, until } from '@hawser/test-utils';
import { expect, test, vi } from 'vitest';

const direct = { proxy: false } as const;
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const firstLines = (heads: string[]) => heads.map((head) => head.split('\r\n')[0]);
const closing = (reply: string) => rawHttpServer((socket) => void socket.end(reply));

test('pathAsIs and target go out as written, and a redirect leaves them behind', async () => {
  const site = await rawHttpServer((socket, head) => {
    socket.write(
      head.includes('/moved') ? 'HTTP/1.1 302 Found\r\nLocation: /end\r\nContent-Length: 0\r\n\r\n' : OK,
    );
  });
  await urlopen(`${site.url}/a/../{b}/%2e%2e/é?name=o'hara#part`, { ...direct, pathAsIs: true });
  await urlopen(`${site.url}?`, { ...direct, pathAsIs: true });
  await urlopen(site.url, { ...direct, method: 'OPTIONS', target: '*' });
  await urlopen(new Request(site.url, { target: '/./moved' }), direct);
  expect(firstLines(site.heads)).toEqual([
    "GET /a/../{b}/%2e%2e/%C3%A9?name=o'hara HTTP/1.1",
    'GET /? HTTP/1.1',
    'OPTIONS * HTTP/1.1',
    'GET /./moved HTTP/1.1',
    'GET /end HTTP/1.1',
  ]);
});

test('a forwarding proxy gets the origin before the target, and Digest signs what is sent', async () => {
  const proxy = await rawHttpServer((socket, _head, index) => {
    const challenge =
      'HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm="r", nonce="n"\r\nContent-Length: 0\r\n\r\n';
    socket.write(index === 0 ? challenge : OK);
  });
  const auth = { username: 'a', password: 'b', scheme: 'digest' } as const;
  await urlopen("http://site.test/../?o'hara", { proxy: proxy.url, pathAsIs: true, auth });
  expect(proxy.heads[1]).toMatch(/^GET http:\/\/site.test\/\.\.\/\?o'hara HTTP.*uri="\/\.\.\/\?o'hara"/s);
});

test.each([
  ['http://a.test/', { target: '/a b' }],
  ['http://a.test/', { target: '/a\r\nX: 1' }],
  ['http://a.test/', { target: '' }],
  ['http://a.test/', { target: '/', pathAsIs: true }],
  ['ftp://a.test/', { target: '/a' }],
  ['http://a.test\\@b.test/', { pathAsIs: true }],
  [new URL('http://a.test/'), { pathAsIs: true }],
])('%s with %j is refused', (url, init) => {
  expect(() => new Request(url, init)).toThrow(TypeError);
});

test('HTTP/1.0 is sent to a server and a proxy, and never in chunks', async () => {
  const site = await rawHttpServer(OK);
  const options = { ...direct, http1: { version: '1.0' } } as const;
  await urlopen(site.url, options);
  await expect(urlopen(site.url, { ...options, data: ['a', 'b'] })).rejects.toThrow(/HTTP\/1.0 cannot/);
  const proxy = await closing('HTTP/1.0 403 No\r\n\r\n');
  await expect(
    urlopen('https://a.test/', { proxy: { url: proxy.url, connectVersion: '1.0' } }),
  ).rejects.toThrow(/403/);
  expect(firstLines([...site.heads, ...proxy.heads])).toEqual([
    'GET / HTTP/1.0',
    'CONNECT a.test:443 HTTP/1.0',
  ]);
});

test.each(['one\n\ntwo', '\nblank first', 'HT', 'HTTPr'])('%j is a body only with http09', async (reply) => {
  const { url } = await closing(reply);
  const response = await urlopen(url, { ...direct, http1: { http09: true } });
  expect([response.httpVersion, await response.text()]).toEqual(['0.9', reply]);
  await expect(urlopen(url, direct)).rejects.toThrow();
});

test('raw keeps the chunks and the coding, and ignoreContentLength reads to the close', async () => {
  const chunks = '2;x=y\r\nab\r\n0\r\nSum: 1\r\n\r\n';
  const coded = await rawHttpServer(
    `HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}`,
  );
  expect(await (await urlopen(coded.url, { ...direct, http1: { raw: true } })).text()).toBe(chunks);
  const wrong = await closing('HTTP/1.1 200 OK\r\nContent-Length: -2\r\n\r\nall of it');
  expect(await (await urlopen(wrong.url, { ...direct, http1: { ignoreContentLength: true } })).text()).toBe(
    'all of it',
  );
});

test('continueTimeout is how long a body waits for the server', async () => {
  const site = await rawHttpServer(() => {});
  let read = 0;
  const data = () => [String(read++)];
  const options = { ...direct, data, headers: { Expect: '100-continue' }, timeout: Number.POSITIVE_INFINITY };
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  closeLater(() => vi.useRealTimers());
  for (const [at, continueTimeout] of [Number.POSITIVE_INFINITY, 0].entries()) {
    const controller = new AbortController();
    const call = urlopen(site.url, { ...options, continueTimeout, signal: controller.signal });
    await until(() => site.heads.length > at);
    await vi.advanceTimersByTimeAsync(continueTimeout === 0 ? 1 : 5000);
    controller.abort();
    await expect(call).rejects.toThrow();
    expect(read).toBe(continueTimeout === 0 ? 1 : 0);
  }
});

test('maxRate slows each direction, and loses nothing', async () => {
  const data = Buffer.alloc(30_000, 'seven 7');
  const digest = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex');
  const { url } = await httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    response.setHeader('X-Got', `${request.headers['content-length']} ${digest(body)}`).end(data);
  });
  const ftp = await ftpServer();
  const timed = async (work: () => Promise<void>) => {
    const start = performance.now();
    await work();
    // 300 ms at this rate, less one step at each end. Load can only add to it.
    expect(performance.now() - start).toBeGreaterThan(190);
  };
  await Promise.all([
    timed(async () => {
      const response = await urlopen(url, { ...direct, maxRate: { download: 100_000 } });
      expect(digest(await response.bytes())).toBe(digest(data));
    }),
    timed(async () => {
      const { headers } = await urlopen(url, { ...direct, data, maxRate: { upload: 100_000 } });
      expect(headers.get('x-got')).toBe(`30000 ${digest(data)}`);
    }),
    timed(
      async () => void (await urlopen(`${ftp.url}/up`, { ...direct, method: 'PUT', data, maxRate: 100_000 })),
    ),
  ]);
  const slow = { ...direct, maxRate: 10, timeout: 200 };
  await expect(urlopen(url, slow).then((response) => response.bytes())).rejects.toMatchObject({
    code: 'ETIMEDOUT',
  });
  await expect(urlopen(url, { ...slow, data })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
});

test.each([
  { maxRate: 0 },
  { maxRate: '1k' },
  { maxRate: { up: 1 } },
  { http1: { version: '2' } },
  { http1: { raw: 1 } },
  { tcpKeepAlive: 5 },
])('%j is refused', (options) => expect(() => buildOpener(options as never)).toThrow(TypeError));
