import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { join } from 'node:path';
import {
  closeLater,
  failure,
  httpProxy,
  leakCheck,
  listen,
  scratchFolder,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { type ConnectorOptions, createConnector } from '@hawser/transport';
import { Agent, Client, Pool, request } from 'undici';
import { expect, test } from 'vitest';
import { dialerTo, dns, echoServer, identity, root } from './peers.js';

const tls = { ca: root.pem };

function dispatcherWith(options: ConnectorOptions, own: Agent.Options = {}): Agent {
  const dispatcher = new Agent({ ...own, connect: createConnector(options) });
  closeLater(() => dispatcher.destroy());
  return dispatcher;
}

test.each([Client, Pool])('serves %o over one connection', async (Dispatcher) => {
  const server = await echoServer(identity);
  const noLeaks = leakCheck();
  const client = new Dispatcher(server.url, {
    connect: createConnector({ dns, tls }),
    connections: 1,
  } as never);
  for (const path of ['/a', '/b']) {
    const { body } = await client.request({ path, method: 'GET' });
    expect(await body.json()).toMatchObject({ url: path, servername: 'api.test' });
  }
  await client.close();
  expect(server.accepted).toBe(1);
  await noLeaks();
});

test.each([
  ['http', 80],
  ['https', 443],
])('%s goes to port %i by default', async (scheme, port) => {
  const { asked, dialer } = dialerTo((await echoServer(scheme === 'https' ? identity : undefined)).port);
  await (await request(`${scheme}://api.test`, { dispatcher: dispatcherWith({ dialer, tls }) })).body.dump();
  expect(asked).toEqual([`api.test:${port}`]);
});

test('tls.servername and a localAddress of undici are honoured', async () => {
  const { url } = await echoServer(identity);
  const dispatcher = dispatcherWith(
    { dns, tls: { ...tls, servername: 'alias.test' } },
    { localAddress: '127.0.0.2' },
  );
  const { body } = await request(url, { dispatcher });
  expect(await body.json()).toMatchObject({ servername: 'alias.test', from: '127.0.0.2' });
});

test("undici's socketPath is honoured, or refused, and never leads to the URL's host", async () => {
  const tcp = await echoServer();
  const socketPath = join(scratchFolder(), 'socket');
  const unix = http.createServer((_, response) => response.end('by the socket'));
  await once(unix.listen(socketPath), 'listening');
  closeLater(() => unix.close());
  const ask = (options: ConnectorOptions) =>
    request(tcp.url, { dispatcher: dispatcherWith({ dns, ...options }, { socketPath }) });
  expect(await (await ask({})).body.text()).toBe('by the socket');
  await expect(ask({ allow: () => true })).rejects.toThrow('socketPath cannot go with allow');
  expect(tcp.accepted).toBe(0);
});

test('plain http is tunnelled too, unless a proxy function sends it direct', async () => {
  const [{ url }, hop] = [await echoServer(), await httpProxy(dns)];
  const proxy = ({ protocol }: URL) => (protocol === 'https:' ? hop.url : false);
  await (await request(url, { dispatcher: dispatcherWith({ dns, proxy }) })).body.dump();
  expect(hop.requests).toEqual([]);
  await (await request(url, { dispatcher: dispatcherWith({ dns, proxy: hop.url }) })).body.dump();
  expect(hop.requests).toMatchObject([{ method: 'CONNECT', target: new URL(url).host }]);
});

test.each([
  [true, '2.0'],
  [false, '1.1'],
])('allowH2 %s speaks HTTP/%s', async (allowH2, version) => {
  const server = await listen(
    http2.createSecureServer({ ...identity, allowHTTP1: true }, (asked, answer) =>
      answer.end(asked.httpVersion),
    ),
  );
  const dispatcher = dispatcherWith({ dns, tls, allowH2 }, { allowH2 });
  expect(await (await request(`https://api.test:${server.port}`, { dispatcher })).body.text()).toBe(version);
});

test('a dial has 10 s by default', async () => {
  let remaining = 0;
  const dialer: ConnectorOptions['dialer'] = async (_, limits) => {
    remaining = limits?.deadline?.remaining() ?? 0;
    throw new Error('enough');
  };
  await expect(request('http://api.test', { dispatcher: dispatcherWith({ dialer }) })).rejects.toThrow(
    'enough',
  );
  expect(remaining).toBeGreaterThan(9000);
  expect(remaining).toBeLessThanOrEqual(10_000);
});

test('connectTimeout, or close, ends a stalled dial', async () => {
  const silent = await tcpServer();
  const url = `https://${silent.address}`;
  const other = await tcpServer();
  const { error } = await failure(() =>
    fetch(url, { dispatcher: dispatcherWith({ connectTimeout: 150 }) } as never),
  );
  expect(error.cause).toMatchObject({ name: 'TimeoutError' });

  const connect = createConnector();
  const pending = failure(() => request(`https://${other.address}`, { dispatcher: new Agent({ connect }) }));
  await until(() => other.accepted === 1);
  connect.close();
  expect((await pending).error).toMatchObject({ code: 'ERR_CLOSED' });
  await until(() => silent.sockets.size + other.sockets.size === 0);
});

test('bad options are refused at creation', () => {
  for (const options of [{ rejectUnauthorized: false }, { allowH2: 1 }, { connectTimeout: -1 }]) {
    expect(() => createConnector(options as never)).toThrow(TypeError);
  }
});
