import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createFetch, type FetchOptions, HTTPBasicAuthHandler, HTTPCookieProcessor } from '@hawser/opener';
import {
  Authority,
  closedPort,
  closeLater,
  drip,
  failure,
  httpServer,
  leakCheck,
  runModule,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';

function fetchWith(options?: FetchOptions) {
  const own = createFetch(options);
  closeLater(own.close);
  return own;
}

test('a response and its clones are global Responses with the url and the handshake', async () => {
  const root = await Authority.root();
  const server = await httpServer((_, response) => response.end('hello'), {
    tls: await root.issue({ names: ['api.test'] }),
  });
  const url = `https://api.test:${server.port}/`;
  const response = await fetchWith({ dns: { hosts: { 'api.test': '127.0.0.1' } }, tls: { ca: root.pem } })(
    url,
  );
  for (const each of [response.clone().clone(), response]) {
    expect(each).toBeInstanceOf(Response);
    expect([each.url, each.tls?.chain[0]?.names, await each.text(), each.bodyUsed]).toEqual([
      url,
      ['api.test'],
      'hello',
      true,
    ]);
  }
  expect(() => response.clone()).toThrow(TypeError);
});

test('short bodies that nobody reads, and null ones, free their connection', async () => {
  const server = await httpServer(({ url }, response) =>
    response.writeHead(Number(url?.slice(1))).end('unread'),
  );
  const fetch = fetchWith({ maxConnections: 1 });
  for (const status of [200, 204, 304, 404, 200])
    expect((await fetch(`${server.url}/${status}`)).status).toBe(status);
  expect(server.accepted).toBe(1);
});

test('a slow reader holds the server back, and cancel closes the connection', async () => {
  let written = 0;
  const server = await httpServer((_, response) => {
    const fill = (): void => {
      do written += 1 << 16;
      while (response.write(Buffer.alloc(1 << 16)));
    };
    response.on('drain', fill);
    fill();
  });
  const noLeaks = leakCheck();
  const reader = ((await fetchWith()(server.url)).body as ReadableStream).getReader({ mode: 'byob' });
  expect((await reader.read(new Uint8Array(10))).value).toHaveLength(10);
  for (let before = -1; before !== written && written < 1 << 26; await setTimeout(100)) before = written;
  expect(written).toBeLessThan(1 << 26);
  await reader.cancel();
  await noLeaks();
});

test('an abort rejects with its reason during the dial, mid-body and after the body has arrived', async () => {
  const silent = await tcpServer();
  const server = await httpServer(({ url }, response) =>
    url === '/drip' ? drip(response, '.') : response.end('all'),
  );
  const noLeaks = leakCheck();
  const fetch = fetchWith();
  const controller = new AbortController();
  const { signal } = controller;
  const whole = await fetch(server.url, { signal });
  const dripping = await fetch(new Request(`${server.url}/drip`, { signal }));
  const calls = [
    failure(() => fetch(`https://${silent.address}`, { signal })),
    failure(() => dripping.text()),
  ];
  await until(() => silent.accepted === 1);
  const reason = new Error('enough');
  controller.abort(reason);
  for (const { error } of await Promise.all([...calls, failure(() => whole.text())]))
    expect(error).toBe(reason);
  await noLeaks();
});

test('collection frees a dropped body, and does not cut a Request off from its signal', async () => {
  const server = await httpServer((_, response) => drip(response, '.'));
  const { stdout, stderr, code } = await runModule(`
    import { setFlagsFromString } from 'node:v8';
    import { runInNewContext } from 'node:vm';
    import { createFetch } from '@hawser/opener';
    setFlagsFromString('--expose-gc');
    setInterval(runInNewContext('gc'), 20).unref();
    const fetch = createFetch({ maxConnections: 1 });
    await fetch('${server.url}').then(() => {});
    const controller = new AbortController();
    const text = await fetch(new Request('${server.url}', { signal: controller.signal })).then((each) => [each.text()]);
    setTimeout(() => controller.abort('heard'), 200);
    await text[0].catch(console.log);`);
  expect({ stdout, stderr, code }).toEqual({ stdout: 'heard\n', stderr: '', code: 0 });
});

test("a failure is fetch's TypeError, with ours as its cause", async () => {
  const server = await httpServer((_, response) => drip(response, '.'));
  await expect(fetchWith()(`http://127.0.0.1:${await closedPort()}`)).rejects.toMatchObject({
    name: 'TypeError',
    message: 'fetch failed',
    cause: { code: 'ECONNREFUSED', phase: 'connect' },
  });
  await expect((await fetchWith({ maxBytes: 1 })(server.url)).text()).rejects.toMatchObject({
    name: 'TypeError',
    message: 'terminated',
    cause: { name: 'BodyTooLargeError' },
  });
});

test('handlers run, and there is a deadline only if timeout is given', async () => {
  const handlers: FetchOptions['handlers'] = [
    { open: (_, { deadline }) => ({ body: String(deadline.remaining()) }) },
  ];
  const remaining = async (timeout?: number) =>
    Number(await (await fetchWith({ handlers, timeout })('http://127.0.0.1:1')).text());
  expect(await remaining()).toBe(Number.POSITIVE_INFINITY);
  expect(await remaining(9000)).toBeLessThanOrEqual(9000);
});

test('the auth option does not follow a redirect to another origin', async () => {
  const seen: unknown[] = [];
  const other = await httpServer(({ headers }, response) =>
    response.end(String(seen.push(headers.authorization))),
  );
  const first = await httpServer(({ headers }, response) => {
    seen.push(headers.authorization);
    response.writeHead(302, { location: other.url }).end();
  });
  await fetchWith({ auth: { username: 'a', password: 'b' } })(first.url);
  expect(seen).toEqual(['Basic YTpi', undefined]);
});

test('close ends its connections and its calls', async () => {
  const silent = await tcpServer();
  const noLeaks = leakCheck();
  const fetch = createFetch();
  const pending = failure(() => fetch(`http://${silent.address}`));
  await until(() => silent.accepted === 1);
  await fetch.close();
  for (const { error } of [await pending, await failure(() => fetch(`http://${silent.address}`))]) {
    expect(error.cause).toMatchObject({ code: 'ERR_CLOSED' });
  }
  await noLeaks();
});

test('what it cannot honour is refused, and no password is quoted', async () => {
  for (const options of [null, { timeuot: 1 }, { schemes: ['FILE:'] }, { throwHttpErrors: true }]) {
    expect(() => createFetch(options as never)).toThrow(TypeError);
  }
  const fetch = fetchWith();
  await expect(fetch(import.meta.url)).rejects.toMatchObject({ cause: { code: 'ERR_UNSUPPORTED_SCHEME' } });
  await expect(fetch('http://127.0.0.1:1', { dispatcher: {} as never })).rejects.toThrow(/not a dispatcher/);
});

test.each([
  'http://bob:hunter2@127.0.0.1:1',
  'http:bob:hunter2@127.0.0.1:1',
  'http://@bob:hunter2@127.0.0.1:1',
  'ht\ntp://bob:hunter2@127.0.0.1:1',
  'http://bob:hunter2@127.0.0.1:99999',
  'http://bob:hunter2/@127.0.0.1:1',
  '//bob:hunter2@127.0.0.1:1',
])('%j is refused, and its password is not quoted', async (url) => {
  const { error } = await failure(() => fetchWith()(url));
  expect(error).toBeInstanceOf(TypeError);
  expect(inspect(error)).not.toContain('hunter2');
});

test('a referrer goes only where its policy allows, and not past a redirect', async () => {
  const server = await httpServer(({ url, headers }, response) =>
    response.writeHead(url === '/' ? 200 : 302, { location: '/' }).end(String(headers.referer)),
  );
  const sent = async (path: string, referrer: string, referrerPolicy?: string) =>
    (await fetchWith()(server.url + path, { referrer, referrerPolicy } as RequestInit)).text();
  expect(await sent('/', `${server.url}/a`)).toBe(`${server.url}/a`);
  expect(await sent('/', `${server.url}/a`, 'no-referrer')).toBe('undefined');
  expect(await sent('/', 'https://from.test/a')).toBe('undefined');
  expect(await sent('/moved', `${server.url}/a`)).toBe('undefined');
});

test('it opens blob: and data: URLs, also as the global fetch, unless schemes leaves them out', async () => {
  const platform = globalThis.fetch;
  closeLater(() => Object.assign(globalThis, { fetch: platform }));
  globalThis.fetch = fetchWith();
  for (const url of ['data:,hi', URL.createObjectURL(new Blob(['hi']))]) {
    expect(await (await fetch(url)).text()).toBe('hi');
    await expect(fetchWith({ schemes: ['https'] })(url)).rejects.toThrow('fetch failed');
  }
});

test('data: URLs obey the options, and close()', async () => {
  const own = fetchWith({ maxBytes: 2 });
  await expect((await own('data:,long')).text()).rejects.toMatchObject({
    cause: { name: 'BodyTooLargeError' },
  });
  await own.close();
  await expect(own('data:,')).rejects.toMatchObject({ cause: { code: 'ERR_CLOSED' } });
});

test.each(['odd', 'gzip, odd'])(
  'a body in the coding "%s" is passed through, as the standard says',
  async (coding) => {
    const server = await httpServer((_, response) =>
      response.writeHead(200, { 'content-encoding': coding }).end('raw'),
    );
    for (const each of [fetchWith(), fetch]) expect(await (await each(server.url)).text()).toBe('raw');
  },
);

test('credentials: "omit" neither sends nor keeps a cookie, and signs in nowhere', async () => {
  const seen: unknown[] = [];
  const server = await httpServer(({ headers }, response) => {
    seen.push([headers.cookie, headers.authorization]);
    response.writeHead(401, { 'set-cookie': 'new=1', 'www-authenticate': 'Basic realm="r"' }).end();
  });
  const [cookies, basic] = [new HTTPCookieProcessor(), new HTTPBasicAuthHandler()];
  cookies.cookiejar.add({ name: 'old', value: '1', domain: server.host });
  basic.addPassword(null, server.url, 'bob', 'pw');
  const own = fetchWith({ handlers: [cookies, basic], auth: { username: 'ann', password: 'pw' } });
  expect((await own(server.url, { credentials: 'omit' })).status).toBe(401);
  expect([seen, cookies.cookiejar.size]).toEqual([[[undefined, undefined]], 1]);
  await own(server.url);
  expect(seen[1]).toEqual(['old=1', `Basic ${btoa('ann:pw')}`]);
});
