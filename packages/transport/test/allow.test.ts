import { urlopen } from '@hawser/opener';
import { dnsServer, httpProxy, httpServer, leakCheck, socksProxy, tcpServer } from '@hawser/test-utils';
import { createTransport, publicOnly, type TransportOptions } from '@hawser/transport';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { dialerTo, dns, identity, root } from './peers.js';

const REFUSED = { code: 'ERR_ADDRESS_NOT_ALLOWED' };
const tls = { ca: root.pem };
const routeOf = (options: TransportOptions) => createTransport(options).route(new URL('http://api.test'));

afterEach(() => void vi.unstubAllEnvs());

async function start(kind: string) {
  if (kind === 'direct') return { proxy: false as const };
  if (kind.startsWith('socks')) {
    const last = await socksProxy();
    return { proxy: `${kind}://${last.address}`, last };
  }
  const last = await httpProxy({ tls: kind === 'https' ? identity : undefined });
  if (kind === 'https') return { proxy: { url: last.url, tls }, last };
  return { proxy: kind === 'chain' ? [(await socksProxy()).url, last.url] : last.url, last };
}

describe.each(['direct', 'socks4', 'socks5', 'http', 'https', 'chain'])('%s', (kind) => {
  test('only the target is judged, and only its approved address is used', async () => {
    const { proxy, last } = await start(kind);
    const server = await httpServer((request, response) => response.end(request.headers.host), {
      host: '127.0.0.2',
    });
    const names = await dnsServer({ 'api.test': ['127.0.0.3', '127.0.0.2'] });
    const judged: string[] = [];
    const allow = (address: string, port: number) =>
      judged.push(`${address}:${port}`) > 0 && address === '127.0.0.2';
    const host = `api.test:${server.port}`;
    const response = await urlopen(`http://${host}`, { proxy, allow, dns: { servers: [names.address] } });
    expect(await response.text()).toBe(host);
    expect(judged).toEqual([`127.0.0.3:${server.port}`, server.address]);
    if (last) expect(last.requests).toMatchObject([{ host: '127.0.0.2', port: server.port }]);
  });

  test('publicOnly refuses every spelling of loopback before anything is dialled', async () => {
    const [{ proxy, last }, server] = [await start(kind), await tcpServer()];
    const noLeaks = leakCheck();
    const { dial, dialTls, forward } = routeOf({ proxy, dns, allow: publicOnly });
    const spellings = ['127.0.0.1', '127.1', '0x7f.1', '0177.0.0.1', '2130706433', '127.0.0.1.', '①②⑦.0.0.1'];
    spellings.push(
      '::1',
      '[::1]',
      '0:0:0:0:0:0:0:1',
      '::ffff:127.0.0.1',
      '::ffff:7f00:1',
      'localhost',
      'API.test.',
    );
    for (const host of spellings) {
      await expect(dial({ host, port: server.port }), host).rejects.toMatchObject(REFUSED);
    }
    await expect(dialTls(server)).rejects.toMatchObject(REFUSED);
    expect([forward, server.accepted, last?.accepted ?? 0]).toEqual([undefined, 0, 0]);
    await noLeaks();
  });

  test('each redirect is judged', async () => {
    const [{ proxy }, inner] = [await start(kind), await tcpServer(undefined, { host: '127.0.0.2' })];
    const location = `http://0x7f000002:${inner.port}/`;
    const outer = await httpServer((_, response) => response.writeHead(302, { location }).end());
    const allow = (address: string) => address === '127.0.0.1';
    await expect(urlopen(outer.url, { proxy, allow })).rejects.toMatchObject(REFUSED);
    expect([outer.accepted, inner.accepted]).toEqual([1, 0]);
  });
});

test.each(['socks5h', 'SOCKS4A'])('%s is refused however it is chosen', (scheme) => {
  const url = `${scheme}://127.0.0.1:1`;
  for (const proxy of [url, new URL(url), { url }, ['http://127.0.0.1:1', url], () => url]) {
    expect(() => routeOf({ proxy, allow: publicOnly })).toThrow(/allow cannot go with/);
  }
  vi.stubEnv('all_proxy', url);
  expect(() => routeOf({ allow: publicOnly })).toThrow(/allow cannot go with/);
});

test("it holds over a caller's dialer, after connectTo, and for a proxy from the environment", async () => {
  const [server, proxy] = [await tcpServer(), await httpProxy()];
  const { asked, dialer } = dialerTo(server.port);
  await expect(routeOf({ dialer, allow: publicOnly }).dial(server)).rejects.toMatchObject(REFUSED);
  const moved = routeOf({ connectTo: () => server, allow: (address) => address === '127.0.0.2' });
  await expect(moved.dial({ host: '127.0.0.2', port: server.port })).rejects.toMatchObject(REFUSED);
  vi.stubEnv('http_proxy', proxy.url);
  await expect(routeOf({ allow: publicOnly }).dial(server)).rejects.toMatchObject(REFUSED);
  expect([asked, server.accepted, proxy.accepted]).toEqual([[], 0, 0]);
});

test('a connection made without it is not lent to a call that has it', async () => {
  const server = await httpServer((_, response) => response.end());
  await (await urlopen(server.url)).text();
  await expect(urlopen(server.url, { allow: publicOnly })).rejects.toMatchObject(REFUSED);
});
