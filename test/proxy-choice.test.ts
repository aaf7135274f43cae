import http from 'node:http';
import https from 'node:https';
import { audit } from '@hawser/audit';
import { createDispatcher } from '@hawser/dispatcher';
import {
  buildOpener,
  CookieJar,
  createFetch,
  HTTPCookieProcessor,
  HTTPPasswordMgrWithDefaultRealm,
  ProxyBasicAuthHandler,
} from '@hawser/opener';
import {
  closedPort,
  closeLater,
  ftpServer,
  holdClock,
  httpProxy,
  httpServer,
  leakCheck,
  rawHttpServer,
  selfSigned,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { createAgent, createConnector, createSocket, createTransport } from '@hawser/transport';
import { Agent, fetch } from 'undici';
import { describe, expect, test } from 'vitest';

const identity = await selfSigned({ names: ['127.0.0.1'] });
const tls = { ca: identity.cert };
const later = (choice) => async () => choice;
const dead = async () => `http://127.0.0.1:${await closedPort()}`;

function echo(secure = false) {
  const answer = async (request, response) =>
    response.end(`${request.url} ${Buffer.concat(await request.toArray())}`);
  return httpServer(answer, secure ? { tls: identity } : {});
}

function opening(options) {
  const opener = buildOpener(options);
  closeLater(() => opener.close());
  return opener;
}

const byDispatcher = (dispatcher) => {
  closeLater(() => dispatcher.destroy());
  return async (url, signal) => (await fetch(url, { dispatcher, signal, method: 'POST', body: 'hi' })).text();
};

/** Each makes a function that posts `hi` and gives the answer. */
const CLIENTS = {
  opener(options) {
    const opener = opening(options);
    return async (url, signal) => (await opener.open(url, { data: 'hi', signal })).text();
  },
  createFetch(options) {
    const own = createFetch(options);
    closeLater(() => own.close());
    return async (url, signal) => (await own(url, { signal, method: 'POST', body: 'hi' })).text();
  },
  dispatcher: (options) => byDispatcher(createDispatcher(options)),
  connector(options) {
    const connect = createConnector(options);
    closeLater(() => connect.close());
    return byDispatcher(new Agent({ connect }));
  },
  agent(options) {
    const agent = createAgent(options);
    closeLater(() => agent.destroy());
    return (url, signal) =>
      new Promise((resolve, reject) =>
        (url.startsWith('https') ? https : http)
          .request(url, { agent, signal, method: 'POST' }, async (response) =>
            resolve((await response.toArray()).join('')),
          )
          .on('error', reject)
          .end('hi'),
      );
  },
};

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  const client = CLIENTS[name];

  test.each([false, true])(
    'tries alternatives in order, and remembers a dead one (TLS: %s)',
    async (secure) => {
      const [server, proxy, socks] = [await echo(secure), await httpProxy(), await socksProxy()];
      const url = `${server.url.replace(/\/$/, '')}/a`;
      for (const last of [proxy.url, socks.url, false]) {
        const rude = await tcpServer((socket) => socket.destroy());
        const post = client({
          tls,
          proxy: later({ anyOf: [await dead(), `socks5://127.0.0.1:${rude.port}`, last] }),
        });
        expect(await post(url)).toBe('/a hi');
        expect(await Promise.all([post(url), post(url)])).toEqual(['/a hi', '/a hi']);
        expect(rude.accepted).toBe(1);
      }
      expect(proxy.requests[0].method).toBe(secure || name === 'connector' ? 'CONNECT' : 'POST');
      expect(socks.requests).not.toEqual([]);
    },
  );

  test('does not go round a proxy that refuses', async () => {
    const [server, proxy] = [await echo(true), await rawHttpServer('HTTP/1.1 403 No\r\n\r\n')];
    const post = client({ tls, proxy: later({ anyOf: [`http://127.0.0.1:${proxy.port}`, false] }) });
    await expect(post(server.url)).rejects.toThrow();
    expect(server.accepted).toBe(0);
  });

  test.skipIf(name === 'connector')('does not send again what a proxy may have passed on', async () => {
    const server = await echo();
    const proxy = await tcpServer((socket) => socket.once('data', () => socket.destroy()));
    await expect(
      client({ proxy: { anyOf: [`http://127.0.0.1:${proxy.port}`, false] } })(server.url),
    ).rejects.toThrow();
    expect(server.accepted).toBe(0);
  });

  test.skipIf(name === 'connector')('passes an abort on to a function that is still choosing', async () => {
    let seen: AbortSignal;
    const post = client({ proxy: (_url, { signal }) => new Promise(() => (seen = signal)) });
    const controller = new AbortController();
    const outcome = expect(post('http://127.0.0.1:8099/', controller.signal)).rejects.toThrow();
    await until(() => seen);
    controller.abort();
    await outcome;
    await until(() => seen.aborted);
  });
});

test('a function that never answers is held to the deadline', async () => {
  const check = leakCheck();
  const proxy = () => new Promise<never>(() => {});
  const expected = { code: 'ETIMEDOUT', phase: 'proxy' };
  await expect(CLIENTS.opener({ proxy, timeout: 20 })('http://127.0.0.1:8099/')).rejects.toMatchObject(
    expected,
  );
  await expect(CLIENTS.agent({ proxy, totalTimeout: 20 })('http://127.0.0.1:8099/')).rejects.toMatchObject(
    expected,
  );
  await check();
});

test('a silent proxy leaves time for the next, and a slow one gets a second turn', async () => {
  let greetings = 0;
  const [server, silent] = [
    await echo(),
    await tcpServer((socket) => socket.once('data', () => greetings++)),
  ];
  const quiet = `socks5://127.0.0.1:${silent.port}`;
  const clock = holdClock();
  const answer = CLIENTS.opener({ timeout: 200, proxy: { anyOf: [quiet, false] } })(server.url);
  await until(() => greetings === 1);
  await clock.pass(110);
  expect(await answer).toBe('/ hi');
  const failing = CLIENTS.opener({ timeout: 200, proxy: { anyOf: [quiet, await dead()] } })(server.url);
  await until(() => greetings === 2);
  await clock.pass(110);
  await until(() => greetings === 3);
  clock.release();
  await expect(failing).rejects.toMatchObject({
    code: 'ETIMEDOUT',
    message: expect.stringContaining('others'),
  });
  expect(silent.accepted).toBe(3);
});

test('each redirect is routed anew, and the event says where the route came from', async () => {
  const [end, proxy, gone] = [await echo(), await httpProxy(), await dead()];
  const start = await httpServer((_, response) => response.writeHead(302, { location: end.url }).end());
  const events = [];
  await opening({
    proxy: async (url) =>
      Number(url.port) === start.port
        ? undefined
        : { anyOf: [gone, proxy.url], source: 'pac', setting: 'a.pac' },
  }).open(start.url, { onEvent: (event) => event.type === 'route' && events.push(event) });
  expect(events).toMatchObject([
    { source: 'function', proxies: [] },
    { source: 'pac', setting: 'a.pac', proxies: [gone], anyOf: [[gone], [proxy.url]] },
  ]);
  expect(proxy.requests).toHaveLength(1);
});

test('the handlers for cookies and proxy passwords follow alternatives', async () => {
  const [server, proxy] = [await echo(), await httpProxy({ credentials: { username: 'a', password: 'b' } })];
  const passwords = new HTTPPasswordMgrWithDefaultRealm();
  passwords.addPassword(null, proxy.url, 'a', 'b');
  const handlers = [new ProxyBasicAuthHandler(passwords), new HTTPCookieProcessor(new CookieJar())];
  expect(
    await CLIENTS.opener({ handlers, proxy: later({ anyOf: [await dead(), proxy.url] }) })(server.url),
  ).toBe('/ hi');
});

test('FTP is forwarded by the first live proxy, or else goes on to the next way', async () => {
  const proxy = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok');
  const server = await ftpServer({ files: { '/a': 'direct' } });
  const get = async (last) =>
    (
      await opening({ proxy: later({ anyOf: [await dead(), last] }) }).open(
        `ftp://127.0.0.1:${server.port}/a`,
      )
    ).text();
  expect([await get(`http://127.0.0.1:${proxy.port}`), await get(false)]).toEqual(['ok', 'direct']);
});

test('createSocket and audit wait for the function', async () => {
  const [server, socks] = [await echo(true), await socksProxy()];
  const proxy = later({ anyOf: [await dead(), socks.url] });
  const socket = createSocket({ proxy });
  await new Promise((resolve) => socket.connect(server.port, '127.0.0.1', () => resolve(socket.destroy())));
  for await (const result of audit([`127.0.0.1:${server.port}`], { proxy, tls }))
    expect(result.error).toBeFalsy();
  expect(socks.requests).toHaveLength(2);
});

test("the function's dials go direct, past allow and the target's pins", async () => {
  const server = await echo(true);
  const pins = `sha256//${Buffer.alloc(32).toString('base64')}`;
  const transport = createTransport({
    allow: ['api.test'],
    tls: { ...tls, pins },
    async proxy(_url, context) {
      (await context.dialTls({ host: '127.0.0.1', port: server.port }, context)).destroy();
      return context.resolver === transport.resolver && 'socks5://127.0.0.1:1080';
    },
  });
  expect((await transport.chooseRoute(new URL('http://api.test/'), { timeout: 5000 })).proxied).toBe(true);
});

test.each([[[]], [[undefined]], ['http://a.test'], [[{ anyOf: [false] }]]])(
  'anyOf: %j is refused',
  (anyOf) => {
    expect(() => createTransport({ proxy: { anyOf } as never })).toThrow(/anyOf must be/);
  },
);
