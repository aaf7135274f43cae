import { once } from 'node:events';
import net from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import { inspect } from 'node:util';
import { createDialer } from '@hawser/connect';
import { createResolver } from '@hawser/dns';
import {
  closeLater,
  dnsServer,
  httpProxy,
  httpServer,
  leakCheck,
  scratchFolder,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { createTransport, type TransportOptions, tlsInfo } from '@hawser/transport';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { dialerTo, dns, echoServer, identity, root } from './peers.js';

const url = new URL('http://api.test/');
const routeOf = (options: TransportOptions) => createTransport(options).route(url);
const dialer = () => Promise.reject(new Error('unused'));

afterEach(() => void vi.unstubAllEnvs());

test.each([
  [{ proxies: 'x' }, /no option "proxies"/],
  [{ family: 5 }, /family/],
  [{ family: 5, dialer }, /family/],
  [{ dns: '127.0.0.1' }, /object/],
  [{ proxy: '' }, /prox/i],
  [{ proxy: [] }, /prox|hop/i],
  [{ proxy: null }, /prox|hop/i],
  [{ proxy: 'gopher://127.0.0.1' }, /prox/i],
  [{ tls: { dialer } }, /except dialer/],
  [{ tls: { rejectUnauthorized: false } }, /verify/],
  [{ allow: true }, /allow must be a function/],
  [{ connectTimeout: Number.NaN }, /connectTimeout/],
  [{ dialer, localAddress: '127.0.0.1' }, /localAddress cannot go with dialer/],
  [{ socketPath: '' }, /must be a path/],
  [{ socketPath: 'a', allow: () => true }, /cannot go with allow/],
  [{ socketPath: 'a', proxy: 'http://127.0.0.1:1' }, /cannot go with proxy/],
  [{ socketPath: 'a', family: 4 }, /cannot go with family/],
])('%o is refused at creation', (options, message) => {
  expect(() => createTransport(options as never)).toThrow(TypeError);
  expect(() => createTransport(options as never)).toThrow(message);
});

describe('sharing', () => {
  test('equal options give the same route, and any difference another', () => {
    const transport = createTransport();
    const routeWith = (ca: string | Buffer, user = 'ann') =>
      transport.with({ tls: { ca }, proxy: [`socks5://${user}:x@127.0.0.1:1`] }).route(url);
    expect(routeWith(Buffer.from(root.pem))).toBe(routeWith(Buffer.from(root.pem)));
    expect(routeWith(root.pem)).not.toBe(routeWith(identity.leaf));
    expect(routeWith(root.pem)).not.toBe(routeWith(root.pem, 'bob'));
    expect(transport.with({ family: undefined })).toBe(transport);
  });

  test('the 64 last used sets of options are shared', () => {
    const transport = createTransport();
    const numbered = (connectTimeout: number) => transport.with({ connectTimeout });
    const made = Array.from({ length: 64 }, (_, number) => numbered(number));
    expect(numbered(0)).toBe(made[0]);
    numbered(64);
    expect(numbered(0)).toBe(made[0]);
    expect(numbered(1)).not.toBe(made[1]);
  });

  test('so are the 64 last used routes', () => {
    const transport = createTransport();
    const numbered = (number: number) => transport.route(url, `socks5://user${number}@127.0.0.1:1`);
    const made = Array.from({ length: 64 }, (_, number) => numbered(number));
    expect(numbered(0)).toBe(made[0]);
    numbered(64);
    expect(numbered(0)).toBe(made[0]);
    expect(numbered(1)).not.toBe(made[1]);
  });

  test('so are the 64 last used resolvers, with their caches', async () => {
    const [{ port }, names] = [await tcpServer(), await dnsServer({ 'api.test': '127.0.0.1' })];
    const transport = createTransport({ family: 4, proxy: false });
    closeLater(() => transport.close());
    let connectTimeout = 10_000;
    // Each is a new transport, so that only the resolver can be shared.
    const numbered = (number: number) =>
      transport.with({
        dns: { servers: [names.address], hosts: { [`h${number}.test`]: '127.0.0.1' } },
        connectTimeout: connectTimeout++,
      });
    const queriesAfter = async (others: number) => {
      for (let number = 1; number <= others; number++) numbered(number);
      (await numbered(0).route(url).dial({ host: 'api.test', port })).destroy();
      return names.queries.length;
    };
    expect([await queriesAfter(0), await queriesAfter(63), await queriesAfter(64)]).toEqual([1, 1, 2]);
  });

  test('close also ends the look-up of a resolver that 64 others have displaced', async () => {
    const silent = await dnsServer(() => undefined);
    const noLeaks = leakCheck();
    const transport = createTransport({ dns: { servers: [silent.address] }, proxy: false });
    const dialled = transport.route(url).dial({ host: 'api.test', port: silent.port }, { timeout: 2000 });
    for (let number = 0; number < 64; number++) {
      transport.with({ dns: { hosts: { [`h${number}.test`]: '127.0.0.1' } } });
    }
    transport.close();
    await expect(dialled).rejects.toMatchObject({ code: 'ECANCELLED' });
    await noLeaks();
  });

  test.each([
    ['an iterator, which can be read only once', () => new Map([['X-Team', 'blue']]).entries()],
    ['an object with an iterator', () => ({ [Symbol.iterator]: () => [['X-Team', 'blue']].values() })],
  ])("a hop's headers reach every route, given as %s", (_, headers) => {
    const proxy = { url: 'http://127.0.0.1:1', headers: headers() as Iterable<[string, string]> };
    const transport = createTransport({ proxy });
    for (const each of [transport, transport.with({ family: 4 }), transport.with({ proxy })]) {
      expect(each.route(url).forward?.headers).toEqual(['X-Team', 'blue']);
    }
  });

  test('a later change to the options does not reach what was built', () => {
    const proxy = ['http://127.0.0.1:1'];
    const transport = createTransport({ proxy });
    proxy[0] = 'http://127.0.0.1:2';
    expect(transport.route(url).forward?.url).toContain(':1');
    expect(transport.with({ proxy }).route(url).forward?.url).toContain(':2');
  });

  test("equal dns options share a cache, and close spares a caller's resolver", async () => {
    const [server, names] = [await tcpServer(), await dnsServer({ 'api.test': '127.0.0.1' })];
    const target = { host: 'api.test', port: server.port };
    const noLeaks = leakCheck();
    const transport = createTransport({ family: 4 });
    const own = transport.with({ dns: createResolver(dns) }).route(url);
    const routes = [1000, 2000].map((connectTimeout) =>
      transport.with({ dns: { servers: [names.address] }, connectTimeout }).route(url),
    );
    for (const { dial } of routes) (await dial(target)).destroy();
    expect(names.queries).toHaveLength(1);
    transport.close();
    await expect(routes[0]?.dial(target)).rejects.toMatchObject({ code: 'ECANCELLED' });
    (await own.dial(target)).destroy();
    await noLeaks();
  });
});

describe('choosing a proxy', () => {
  test('the environment is read for each URL, unless an option says otherwise', () => {
    const transport = createTransport();
    expect(transport.route(url).proxied).toBe(false);
    vi.stubEnv('http_proxy', '127.0.0.1:1');
    vi.stubEnv('no_proxy', 'alias.test');
    expect(transport.route(url).forward?.url).toContain('127.0.0.1:1');
    expect(transport.route(url)).toBe(transport.route(new URL('http://other.test')));
    for (const other of ['http://alias.test', 'https://api.test'])
      expect(transport.route(new URL(other)).proxied).toBe(false);
    for (const options of [{ proxy: false as const }, { proxy: () => undefined }, { socketPath: 'a' }]) {
      expect(routeOf(options).proxied).toBe(false);
    }
  });

  test('a bad choice never goes direct', () => {
    for (const choice of ['', [], Promise.resolve(false), true]) {
      expect(() => routeOf({ proxy: () => choice as never })).toThrow(TypeError);
    }
    vi.stubEnv('http_proxy', 'gopher://127.0.0.1:1');
    expect(() => routeOf({})).toThrow(/http_proxy/);
  });

  test('dns names the proxy, and the target only for a hop that does not resolve', async () => {
    const [server, socks] = [await tcpServer(), await socksProxy({ hosts: dns.hosts })];
    for (const scheme of ['socks5', 'socks5h']) {
      const { dial, forward } = routeOf({ dns, proxy: `${scheme}://alias.test:${socks.port}` });
      (await dial({ host: 'api.test', port: server.port })).destroy();
      expect(forward).toBeUndefined();
    }
    expect(socks.requests.map(({ host }) => host)).toEqual(['127.0.0.1', 'api.test']);
  });

  test('tls is for the target, and an https proxy is not trusted by it', async () => {
    const [server, proxy] = [await echoServer(identity), await httpProxy({ tls: identity })];
    const tls = { ca: root.pem };
    await expect(routeOf({ tls, proxy: proxy.url }).dialTls(server)).rejects.toMatchObject({ hop: 0 });
    (await routeOf({ tls, proxy: { url: proxy.url, tls } }).dialTls(server)).destroy();
  });
});

describe("a caller's dialer", () => {
  test('gets names, or addresses once dns is set, and TLS goes on top', async () => {
    const { asked, dialer } = dialerTo((await echoServer(identity)).port);
    for (const options of [{}, { dns }]) {
      const socket = await routeOf({ dialer, tls: { ca: root.pem }, ...options }).dialTls({
        host: 'api.test',
        port: 443,
      });
      expect(tlsInfo(socket)?.valid).toBe(true);
      socket.destroy();
    }
    expect(asked).toEqual(['api.test:443', '127.0.0.1:443']);
  });

  test('is held to connectTimeout, and what it delivers late is closed', async () => {
    let deliver = (_: net.Socket): void => {};
    const { dial } = routeOf({
      dialer: () =>
        new Promise((resolve) => {
          deliver = resolve;
        }),
      connectTimeout: 20,
    });
    await expect(dial({ host: 'api.test', port: 80 })).rejects.toMatchObject({
      code: 'ETIMEDOUT',
      phase: 'connect',
    });
    const late = new net.Socket();
    deliver(late);
    await until(() => late.destroyed);
  });

  test('must give a socket', async () => {
    const { dial } = routeOf({ dialer: async () => undefined as never });
    await expect(dial({ host: 'api.test', port: 80 })).rejects.toThrow(/must resolve to a connected socket/);
  });
});

test("connectTo moves the connection, keeps the URL's name for TLS, and needs a tunnel", async () => {
  const server = await echoServer(identity);
  const connectTo: TransportOptions['connectTo'] = ({ host }) => (host === 'alias.test' ? undefined : server);
  const { dialTls } = routeOf({ connectTo, tls: { ca: root.pem } });
  (await dialTls({ host: 'api.test', port: 443 })).destroy();
  await expect(dialTls({ host: 'other.test', port: 443 })).rejects.toMatchObject({
    name: 'CertificateError',
  });

  const proxied = createTransport({ connectTo, proxy: 'http://127.0.0.1:1' });
  expect(proxied.route(url).forward).toBeUndefined();
  expect(proxied.route(new URL('http://alias.test')).forward).toBeDefined();
  await expect(routeOf({ connectTo: (async () => server) as never }).dial(server)).rejects.toThrow(/at once/);
});

test("connectTimeout covers the handshake, and a call's earlier deadline wins", async () => {
  const silent = await tcpServer();
  const noLeaks = leakCheck();
  const stalled = { code: 'ETIMEDOUT' };
  await expect(routeOf({ connectTimeout: 150 }).dialTls(silent, { timeout: 60_000 })).rejects.toMatchObject(
    stalled,
  );
  await expect(routeOf({ connectTimeout: 60_000 }).dialTls(silent, { timeout: 150 })).rejects.toMatchObject(
    stalled,
  );
  await noLeaks();
});

test('socketPath takes every host to one Unix socket', async () => {
  const socketPath = join(scratchFolder(), 'socket');
  const server = net.createServer((socket) => socket.end('hello'));
  await once(server.listen(socketPath), 'listening');
  closeLater(() => server.close());
  const socket = await routeOf({ socketPath }).dial({ host: 'api.test', port: 80 });
  expect(String(await socket.toArray())).toBe('hello');
});

test('behind socketPath, aia needs a dialer of its own, and the error says so', async () => {
  const issuing = await root.intermediate();
  const repository = await httpServer((_, response) => response.end(issuing.pem));
  const { key, leaf } = await issuing.issue({ names: ['api.test'], issuerUrls: [repository.url] });
  const socketPath = join(scratchFolder(), 'socket');
  const server = tls.createServer({ key, cert: leaf }, (socket) => socket.on('error', () => {}).resume());
  await once(server.listen(socketPath), 'listening');
  closeLater(() => server.close());
  const dialWith = (aia: NonNullable<TransportOptions['tls']>['aia']) =>
    routeOf({ socketPath, tls: { ca: root.pem, aia } }).dialTls({ host: 'api.test', port: 443 });
  await expect(dialWith(true)).rejects.toMatchObject({
    name: 'CertificateError',
    message: expect.stringContaining('aia: { dialer'),
  });
  const socket = await dialWith({ dialer: createDialer() });
  expect(tlsInfo(socket)?.warnings).toMatchObject([{ code: 'transvalid' }]);
  socket.destroy();
});

test('logging a route prints no password, and a route needs a URL object', () => {
  const transport = createTransport({ proxy: 'http://bob:s3cret@proxy.test:3128', connectTimeout: 1000 });
  const route = transport.route(new URL('http://api.test'));
  expect(route.forward?.credentials?.password).toBe('s3cret');
  expect(inspect(route, { depth: null }) + JSON.stringify(route)).not.toMatch(/s3cret|Ym9i/);
  expect(() => transport.route('http://api.test' as never)).toThrow(TypeError);
});
