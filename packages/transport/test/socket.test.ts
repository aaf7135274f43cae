import { once } from 'node:events';
import net from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import {
  blackHole,
  closedPort,
  closeLater,
  httpProxy,
  leakCheck,
  nat,
  scratchFolder,
  socksProxy,
  tcpServer,
  tlsServer,
} from '@hawser/test-utils';
import { createSocket, createTransport } from '@hawser/transport';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { dns, identity, root } from './peers.js';

const hosts = { 'api.test': '127.0.0.1' };
const echo = (socket) => socket.pipe(socket);
const textOf = async (socket) => Buffer.concat(await socket.toArray()).toString();

afterEach(() => void vi.unstubAllEnvs());

const ROUTES = {
  direct: async () => ({ dns }),
  socks5h: async () => ({ proxy: `socks5h://${(await socksProxy({ hosts })).address}` }),
  http: async () => ({ proxy: (await httpProxy({ hosts })).url }),
  https: async () => ({
    proxy: { url: (await httpProxy({ hosts, tls: identity })).url, tls: { ca: root.pem } },
  }),
};

describe.each(Object.entries(ROUTES))('%s', (_name, route) => {
  test('a server greets, and the client upgrades to TLS', async () => {
    const server = await tcpServer((plain) => {
      plain.write('hello');
      plain.once('data', () => {
        plain.write('go');
        const secure = new tls.TLSSocket(plain, { isServer: true, ...identity }).on('error', () => {});
        secure.once('data', (data) => secure.end(`got ${data}`));
      });
    });
    const options = await route();
    const noLeaks = leakCheck();
    const socket = createSocket(options);
    expect(socket).toBeInstanceOf(net.Socket);
    expect(socket.connect(server.port, 'api.test').connecting).toBe(true);
    expect(String(await once(socket, 'data'))).toBe('hello');
    socket.write('upgrade');
    await once(socket, 'data');
    const secure = tls.connect({ socket, servername: 'api.test', ca: root.pem });
    secure.write('secret');
    expect([await textOf(secure), secure.authorized]).toEqual(['got secret', true]);
    await noLeaks();
  });

  test('TLS can be put on top before it has connected', async () => {
    const server = await tcpServer((plain) =>
      new tls.TLSSocket(plain, { isServer: true, ...identity }).on('error', () => {}).end('hi'),
    );
    const socket = createSocket(await route()).connect(server.port, 'api.test');
    expect(await textOf(tls.connect({ socket, servername: 'api.test', ca: root.pem }))).toBe('hi');
  });

  test('what is written before it has connected is sent', async () => {
    const server = await tcpServer(echo);
    const socket = createSocket(await route()).connect({ host: 'api.test', port: server.port });
    const sent = Buffer.alloc(1 << 20, 'x');
    socket.write(sent);
    let received = 0;
    for await (const chunk of socket) {
      received += chunk.length;
      if (received === sent.length) break;
    }
    expect(received).toBe(sent.length);
  });
});

test.each([false, true])(
  "a fault in an https proxy's TLS is a reset, with TLS on top: %s",
  async (secure) => {
    const server = await (secure ? tlsServer(identity, echo) : tcpServer(echo));
    const relay = await nat((await httpProxy({ hosts, tls: identity })).port);
    const proxy = { url: `https://${relay.address}`, tls: { ca: root.pem } };
    const plain = createSocket({ proxy }).connect(server.port, 'api.test');
    const socket = secure ? tls.connect({ socket: plain, ca: root.pem }) : plain;
    socket.write('hi');
    await once(socket, 'data');
    // A record that cannot be decrypted.
    for (const each of relay.sockets)
      each.write(Buffer.concat([Buffer.of(23, 3, 3, 0, 32), Buffer.alloc(32)]));
    expect(await once(socket, 'error')).toMatchObject([
      { code: 'ECONNRESET', cause: { library: 'SSL routines' } },
    ]);
    expect(plain.destroyed).toBe(true);
  },
);

test('TLS that is given no name verifies the one that was dialled, and not localhost', async () => {
  const outcomes = [];
  for (const own of [identity, await root.issue({ names: ['localhost'] })]) {
    const server = await tlsServer(own, (socket) => socket.end('hi'));
    const socket = createSocket({ dns }).connect(server.port, 'api.test');
    outcomes.push(await textOf(tls.connect({ socket, ca: root.pem })).catch((error) => error.code));
  }
  expect(outcomes).toEqual(['hi', 'ERR_TLS_CERT_ALTNAME_INVALID']);
});

test('close says whether the dial failed, and resetAndDestroy is no failure', async () => {
  const failing = createSocket()
    .connect(await closedPort(), '127.0.0.1')
    .on('error', () => {});
  expect(await new Promise((resolve) => failing.on('close', resolve))).toBe(true);
  const socket = createSocket().connect((await tcpServer()).port, '127.0.0.1');
  expect(await once(socket.resetAndDestroy(), 'close')).toEqual([false]);
});

test('it tells of its look-up and attempt, and a listener can end it there', async () => {
  const { port } = await tcpServer();
  const [socket, events] = [createSocket({ dns }), []];
  for (const name of ['lookup', 'connectionAttempt']) socket.on(name, (...details) => events.push(details));
  await once(socket.connect(port, 'api.test'), 'connect');
  socket.destroy();
  expect(events).toEqual([
    [null, '127.0.0.1', 4, 'api.test'],
    ['127.0.0.1', port, 4],
  ]);
  const wary = createSocket({ dns }).on('lookup', () => wary.destroy(new Error('not there')));
  await expect(once(wary.connect(port, 'api.test'), 'connect')).rejects.toThrow('not there');
});

test('it takes the calling forms of connect, and can connect again once closed', async () => {
  const { port } = await tcpServer(echo);
  const path = join(scratchFolder(), 'socket');
  const unix = net.createServer(echo);
  await once(unix.listen(path), 'listening');
  closeLater(() => unix.close());
  const socket = createSocket(createTransport({ dns }));
  for (const args of [[port], [`${port}`, 'api.test'], [{ port, host: 'api.test' }], [path], [{ path }]]) {
    const [connected, closed] = [vi.fn(), once(socket, 'close')];
    socket.connect(...args, connected).end('hi');
    expect(() => socket.connect(port)).toThrow(/in use/);
    expect([String(await once(socket, 'data')), await closed, connected.mock.calls]).toEqual([
      'hi',
      [false],
      [[]],
    ]);
  }
});

test('a failure is an error event, with the fields of Node', async () => {
  const [port, server] = [await closedPort(), await tcpServer()];
  const errorOf = async (options, ...args) =>
    (await once(createSocket(options).connect(...args), 'error'))[0];
  const [nodes] = await once(net.connect(port, '127.0.0.1'), 'error');
  expect(await errorOf({ dns }, port, 'api.test')).toMatchObject({ ...nodes });
  const refused = await errorOf({ dns, allow: ['api.test:1'] }, server.port, 'api.test');
  expect([refused.code, server.accepted]).toEqual(['ERR_ADDRESS_NOT_ALLOWED', 0]);
  expect(() => createSocket({ prxy: '' })).toThrow(/createSocket has no option "prxy"/);
  expect(() => createSocket({ dns: '192.0.2.53' })).toThrow(/^dns must be/);
  expect(() => createSocket({ tls: { pins: root.pem } })).toThrow(/tls\.pins would not hold/);
});

test('destroy, a signal and connectTimeout end the dial, and setTimeout fires during it', async () => {
  const target = { host: '127.0.0.1', port: (await blackHole()).port };
  const noLeaks = leakCheck();
  const waiting = createSocket().connect(target).setTimeout(20);
  const aborted = once(createSocket().connect({ ...target, signal: AbortSignal.timeout(20) }), 'error');
  const late = once(createSocket({ connectTimeout: 20 }).connect(target), 'error');
  await once(waiting, 'timeout');
  waiting.destroy();
  expect([await aborted, await late]).toMatchObject([[{ name: 'AbortError' }], [{ code: 'ETIMEDOUT' }]]);
  await noLeaks();
});

test("of the environment's proxies, all_proxy applies and those for HTTP do not", async () => {
  const [server, proxy] = [await tcpServer(echo), await httpProxy({ hosts })];
  for (const [name, count] of [
    ['https_proxy', 0],
    ['all_proxy', 1],
  ]) {
    vi.stubEnv(name, proxy.url);
    const socket = createSocket({ dns }).connect(server.port, 'api.test');
    await once(socket, 'connect');
    socket.destroy();
    expect(proxy.requests).toHaveLength(count);
  }
});
