import {
  HTTPPasswordMgrWithDefaultRealm,
  ProxyBasicAuthHandler,
  ProxyDigestAuthHandler,
  ProxyHandler,
} from '@hawser/opener';
import { httpProxy, httpServer, leakCheck, rawHttpServer, selfSigned } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { opening } from '../peers.js';
import { ALICE, guardedServer } from './guarded-server.js';

const credentials = { username: 'bob', password: 'b@ild/$&r' };
const signed = (address: string, password = credentials.password) =>
  `http://bob:${encodeURIComponent(password)}@${address}`;
const schemesAt = (proxy: Awaited<ReturnType<typeof httpProxy>>) =>
  proxy.requests.map(({ headers }) => headers['proxy-authorization']?.split(' ')[0] ?? 'none');

function handlersFor(proxies: string[], password = credentials.password) {
  const manager = new HTTPPasswordMgrWithDefaultRealm();
  manager.addPassword(null, proxies, 'bob', password);
  return [new ProxyBasicAuthHandler(manager), new ProxyDigestAuthHandler(manager)];
}

async function target(secure: boolean) {
  const identity = await selfSigned({ names: ['127.0.0.1'] });
  const server = await httpServer(
    (request, response) =>
      response.setHeader('connection', 'close').end(request.headers['proxy-authorization'] ?? 'clean'),
    secure ? { tls: identity } : {},
  );
  return { url: server.url, tls: { ca: identity.cert } };
}

test.each([
  [undefined, 'digest', ['Basic', 'Digest', 'Digest']],
  ['digest', 'digest', ['none', 'Digest', 'Digest']],
  ['any', 'basic', ['none', 'Basic', 'none', 'Basic']],
] as const)(
  "a forwarding proxy is answered with its hop's credentials (auth %s, wanting %s)",
  async (auth, scheme, sent) => {
    const [proxy, { url }] = [await httpProxy({ credentials, scheme }), await target(false)];
    const opener = opening({ proxy: { url: signed(proxy.address), auth } });
    for (const data of ['a', 'b'])
      expect(await (await opener.open(`${url}/x?y`, { data })).text()).toBe('clean');
    expect(schemesAt(proxy)).toEqual(sent);
  },
);

test("a hop's wrong password stops after one try", async () => {
  const proxy = await httpProxy({ credentials, scheme: 'digest' });
  const opener = opening({ proxy: { url: signed(proxy.address, 'no'), auth: 'any' } });
  await expect(opener.open('http://localhost:1/')).rejects.toMatchObject({ status: 407 });
  expect(schemesAt(proxy)).toEqual(['none', 'Digest']);
});

test('a proxy and a server may both want Digest', async () => {
  const [proxy, server] = [await httpProxy({ credentials, scheme: 'digest' }), await guardedServer()];
  expect((await opening({ proxy: signed(proxy.address), auth: ALICE }).open(server.url)).status).toBe(200);
});

test.each([
  ['basic', false, 'Basic'],
  ['basic', true, 'Basic'],
  ['digest', false, 'Digest'],
  ['digest', true, 'Digest'],
] as const)('the handlers answer %s (tunnel: %s), and remember', async (scheme, secure, sent) => {
  const [proxy, { url, tls }] = [await httpProxy({ credentials, scheme }), await target(secure)];
  const noLeaks = leakCheck();
  const opener = opening({
    tls,
    handlers: [new ProxyHandler({ all: proxy.url }), ...handlersFor([proxy.address])],
  });
  expect(await (await opener.open(url)).text()).toBe('clean');
  proxy.requests.length = 0;
  expect(await (await opener.open(url)).text()).toBe('clean');
  expect(schemesAt(proxy)).toEqual([sent]);
  await opener.close();
  await noLeaks();
});

test.each([
  [false, 'HTTPError'],
  [true, 'ProxyError'],
])('a wrong password is tried once, and not as Basic too (tunnel: %s)', async (secure, name) => {
  const offers =
    'Proxy-Authenticate: Basic realm="r"\r\nProxy-Authenticate: Digest realm="r", nonce="n", qop="auth"';
  const proxy = await rawHttpServer(`HTTP/1.1 407 No\r\n${offers}\r\nContent-Length: 0\r\n\r\n`);
  const opener = opening({ proxy: proxy.url, handlers: handlersFor([proxy.url], 'no') });
  await expect(opener.open(`http${secure ? 's' : ''}://a.test/`)).rejects.toMatchObject({
    name,
    status: 407,
  });
  expect(proxy.heads.flatMap((head) => /proxy-authorization: (\w+)/i.exec(head)?.[1] ?? [])).toEqual([
    'Digest',
  ]);
});

test('each hop of a chain is answered in its own scheme', async () => {
  const chain = [await httpProxy({ credentials }), await httpProxy({ credentials, scheme: 'digest' })];
  const proxy = chain.map(({ url }) => url);
  const { url, tls } = await target(true);
  expect(await (await opening({ proxy, tls, handlers: handlersFor(proxy) }).open(url)).text()).toBe('clean');
  const reversed = proxy.toReversed();
  expect(await (await opening({ proxy: reversed, tls, handlers: handlersFor(proxy) }).open(url)).text()).toBe(
    'clean',
  );
});

test("a proxy function that rotates never gives one proxy another's password", async () => {
  const [first, second, { url }] = [await httpProxy({ credentials }), await httpProxy(), await target(false)];
  const turns = [first.url, second.url];
  const opener = opening({ proxy: () => turns.shift(), handlers: handlersFor([first.url]) });
  await opener.open(url);
  await opener.open(url);
  expect([schemesAt(first), schemesAt(second)]).toEqual([['none', 'Basic'], ['none']]);
});

test("a server's own 407 gets no password, and a proxy's goes to the prompt", async () => {
  const server = await rawHttpServer(
    'HTTP/1.1 407 No\r\nProxy-Authenticate: Basic realm="r"\r\nContent-Length: 0\r\n\r\n',
  );
  const handlers = [
    new ProxyBasicAuthHandler(null, { prompt: ({ proxy }) => (proxy ? credentials : undefined) }),
  ];
  await expect(opening({ handlers }).open(server.url)).rejects.toMatchObject({ status: 407 });
  expect(server.heads).toHaveLength(1);
  const [proxy, { url }] = [await httpProxy({ credentials }), await target(false)];
  expect((await opening({ handlers, proxy: proxy.url }).open(url)).status).toBe(200);
});

test.each([[[]], ['']])(
  'with the handlers, the proxy %j is still refused and nothing goes direct',
  async (choice) => {
    const server = await httpServer((_, response) => response.end());
    const opener = opening({ proxy: () => choice, handlers: handlersFor(['proxy.test']) });
    await expect(opener.open(server.url)).rejects.toThrow(TypeError);
    expect(server.accepted).toBe(0);
  },
);

test('with the handlers, the rejection of an async proxy function fails the call', async () => {
  const server = await httpServer((_, response) => response.end());
  const proxy = () => Promise.reject(new Error('late'));
  const opener = opening({ proxy, handlers: handlersFor(['proxy.test']) });
  await expect(opener.open(server.url)).rejects.toThrow('late');
});
