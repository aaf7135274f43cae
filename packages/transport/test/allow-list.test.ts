import { urlopen } from '@hawser/opener';
import { dnsServer, httpProxy, httpServer, socksProxy, tcpServer } from '@hawser/test-utils';
import { createTransport } from '@hawser/transport';
import { expect, test } from 'vitest';
import { agentWith, dialerTo, dns, echoServer, get, identity, root } from './peers.js';

const REFUSED = { code: 'ERR_ADDRESS_NOT_ALLOWED' };
const hosts = { 'api.test': '127.0.0.1' };

test('a listed name goes to an HTTP proxy by name, and plain http needs no tunnel', async () => {
  const [plain, secure, proxy] = [await echoServer(), await echoServer(identity), await httpProxy({ hosts })];
  const names = await dnsServer({});
  const options = {
    proxy: proxy.url,
    allow: ['*.test'],
    dns: { servers: [names.address] },
    tls: { ca: root.pem },
  };
  for (const { url } of [plain, secure]) {
    await (await urlopen(url, options)).text();
    await get(url, { agent: agentWith(options) });
  }
  const [forwarded, tunnelled] = [
    { method: 'GET', target: `${plain.url}/` },
    { method: 'CONNECT', host: 'api.test' },
  ];
  expect(proxy.requests).toMatchObject([forwarded, forwarded, tunnelled, tunnelled]);
  await expect(urlopen(`http://127.0.0.1:${plain.port}`, options)).rejects.toMatchObject(REFUSED);
  await expect(get('http://api.example', { agent: agentWith(options) })).rejects.toMatchObject(REFUSED);
  expect([names.queries.length, proxy.requests.length]).toEqual([0, 4]);
});

test('a name that only a range admits is tunnelled to by its address', async () => {
  const [server, proxy] = [await echoServer(), await httpProxy()];
  await (await urlopen(server.url, { proxy: proxy.url, dns, allow: ['127.0.0.0/8'] })).text();
  expect(proxy.requests).toMatchObject([{ method: 'CONNECT', host: '127.0.0.1' }]);
});

test('connectTo cannot take a listed name to another place', async () => {
  const [server, proxy] = [await tcpServer(), await httpProxy()];
  const options = { proxy: proxy.url, allow: ['api.test'], connectTo: () => server };
  await expect(urlopen('http://api.test', options)).rejects.toMatchObject(REFUSED);
  expect(proxy.accepted).toBe(0);
});

test('behind socks5h no name is looked up here, and only listed ones pass', async () => {
  const [server, socks, names] = [await echoServer(), await socksProxy({ hosts }), await dnsServer({})];
  const proxy = `socks5h://${socks.address}`;
  const options = { proxy, allow: ['api.test', '127.0.0.0/8'], dns: { servers: [names.address] } };
  await (await urlopen(server.url, options)).text();
  await expect(urlopen('http://alias.test', options)).rejects.toMatchObject({
    ...REFUSED,
    rule: 'alias.test:80',
  });
  expect([socks.requests.map(({ host }) => host), names.queries.length]).toEqual([['api.test'], 0]);
  expect(() => createTransport({ proxy, allow: ['public'] })).toThrow(/allow cannot go with/);
});

test("dns still applies to a listed name under a caller's dialer", async () => {
  const server = await echoServer();
  const { asked, dialer } = dialerTo(server.port);
  for (const own of [dns, undefined]) {
    await get('http://api.test', { agent: agentWith({ dialer, dns: own, allow: ['api.test'] }) });
  }
  expect(asked).toEqual(['127.0.0.1:80', 'api.test:80']);
});

test('a refusal after a redirect carries the URL and the history', async () => {
  const inner = await tcpServer();
  const location = `http://0x7f000001:${inner.port}/admin?token=secret`;
  const outer = await httpServer(({ url }, response) =>
    response.writeHead(302, { location: url === '/' ? '/next' : location }).end(),
  );
  const error = await urlopen(outer.url, { allow: [outer.address] }).catch((thrown) => thrown);
  expect(error).toMatchObject({ ...REFUSED, name: 'ConnectError', rule: inner.address });
  expect(error.url).toBe(`http://${inner.address}/admin?token=secret`);
  expect(error.history.map(({ url }) => new URL(url).pathname)).toEqual(['/', '/next']);
  expect(error.message).toContain(`/next → http://${inner.address}/admin?…`);
  expect(inner.accepted).toBe(0);
});
