import { AsyncLocalStorage } from 'node:async_hooks';
import http from 'node:http';
import https from 'node:https';
import {
  blackHole,
  closedPort,
  closeLater,
  httpProxy,
  httpServer,
  socksProxy,
  until,
} from '@hawser/test-utils';
import { createConnector, createLookup } from '@hawser/transport';
import { describe, expect, test } from 'vitest';
import { agentWith, dns, identity, root } from './peers.js';

const storage = new AsyncLocalStorage();
const STORES = ['a', 'b', 'c'];
const EVENTS = ['socket', 'response', 'timeout', 'error', 'close'];

/** Makes one request in each store. Gives, for each, the stores in which its events came. */
function storesSeen(urls, options) {
  const one = (url) =>
    new Promise((resolve) => {
      const seen = {};
      const note = (event) => () => Object.assign(seen, { [event]: storage.getStore() });
      const request = (url.startsWith('https') ? https : http).get(url, options);
      for (const event of EVENTS) request.on(event, note(event));
      request.on('response', (response) => response.on('data', note('data')).on('end', note('end')));
      request.on('timeout', () => request.destroy()).on('close', () => setImmediate(resolve, seen));
    });
  return Promise.all(STORES.map((store, at) => storage.run(store, one, urls[at % urls.length])));
}

const own = (...events) => STORES.map((store) => Object.fromEntries(events.map((event) => [event, store])));
const ANSWERED = own('socket', 'response', 'data', 'end', 'close');

const closing = (_request, response) => response.setHeader('Connection', 'close').end('ok');
const keeping = (_request, response) => response.end('ok');
const resetting = (request) => request.socket.destroy();

describe.each(['http', 'https'])('%s requests keep their async context, as with Node', (scheme) => {
  const serve = async (handler) => {
    const { port } = await httpServer(handler, { tls: scheme === 'https' ? identity : undefined });
    return `${scheme}://127.0.0.1:${port}/`;
  };

  test.each([
    ['queued, each connection closed', { maxSockets: 1 }, [closing], ANSWERED],
    ['queued, the connection reused', { maxSockets: 1 }, [keeping], ANSWERED],
    ['queued behind another origin', { maxTotalSockets: 1 }, [closing, closing, closing], ANSWERED],
    ['queued, each connection reset', { maxSockets: 1 }, [resetting], own('socket', 'error', 'close')],
    ['not queued', {}, [keeping], ANSWERED],
  ])('%s', async (_name, pool, handlers, expected) => {
    const urls = await Promise.all(handlers.map(serve));
    const nodes = new (scheme === 'https' ? https : http).Agent({ keepAlive: true, ca: root.pem, ...pool });
    closeLater(() => nodes.destroy());
    // Node's own agent is the measure of the response's events. It loses the context of some failures.
    const responses = (all) => all.map(({ response, data, end }) => ({ response, data, end }));
    expect(responses(await storesSeen(urls, { agent: nodes }))).toEqual(responses(expected));
    const agent = agentWith({ tls: { ca: root.pem }, ...pool });
    expect(await storesSeen(urls, { agent })).toEqual(expected);
    // The second round meets the idle connections of the first.
    expect(await storesSeen(urls, { agent })).toEqual(expected);
  });

  test.each([
    ['http', httpProxy],
    ['socks5', socksProxy],
  ])('queued for a proxy (%s)', async (kind, start) => {
    const proxy = `${kind}://127.0.0.1:${(await start()).port}`;
    const agent = agentWith({ tls: { ca: root.pem }, proxy, maxSockets: 1 });
    expect(await storesSeen([await serve(closing)], { agent })).toEqual(ANSWERED);
  });
});

describe('a request that fails keeps its async context', () => {
  test('when each dial is refused, and so does the allow function', async () => {
    const asked = [];
    const agent = agentWith({ maxSockets: 1, allow: () => asked.push(storage.getStore()) > 0 });
    const url = `http://api.test:${await closedPort()}/`;
    expect(await storesSeen([url], { agent })).toEqual(own('error', 'close'));
    expect(asked).toEqual(STORES);
  });

  test('when it times out in a dial or in the queue', async () => {
    const url = `http://127.0.0.1:${(await blackHole()).port}/`;
    const agent = agentWith({ maxSockets: 1, timeout: 30 });
    expect(await storesSeen([url], { agent })).toEqual(own('timeout', 'error', 'close'));
    const limited = agentWith({ maxSockets: 2, connectTimeout: 30 });
    expect(await storesSeen([url], { agent: limited })).toEqual(own('error', 'close'));
  });

  test('when it times out on the connection of the request before it', async () => {
    let served = 0;
    const { port } = await httpServer((_request, response) => served++ === 0 && response.end('ok'));
    const agent = agentWith({ maxSockets: 1, timeout: 500 });
    const seen = await storesSeen([`http://127.0.0.1:${port}/`], { agent });
    expect(seen.map((each) => [...new Set(Object.values(each))])).toEqual(STORES.map((store) => [store]));
    expect(seen[1].timeout).toBe('b');
  });

  test('when the agent is destroyed from elsewhere', async () => {
    const agent = agentWith({ maxSockets: 1 });
    const seeing = storesSeen([`http://127.0.0.1:${(await blackHole()).port}/`], { agent });
    storage.run('other', () => agent.destroy());
    expect(await seeing).toEqual(own('error', 'close'));
  });
});

test("a connector and a lookup call back in the caller's context, whatever the outcome", async () => {
  const ports = [(await httpServer(keeping)).port, await closedPort(), (await blackHole()).port];
  const connect = createConnector({ dns, connectTimeout: 200 });
  const shared = new Promise((resolve) => setTimeout(resolve, 5, [{ address: '127.0.0.1', family: 4 }]));
  const resolver = { lookup: (host) => (host === 'api.test' ? shared : new Promise(() => {})) };
  const lookup = createLookup(resolver, { timeout: 50 });
  const seen = [];
  const noting = (store) => (_error, socket) => {
    socket?.destroy?.();
    seen.push(storage.getStore() === store);
  };
  for (const store of STORES) {
    storage.run(store, () => {
      for (const port of ports) connect({ hostname: 'api.test', protocol: 'http:', port }, noting(store));
      for (const host of ['api.test', 'silent.test']) lookup(host, noting(store));
    });
  }
  await until(() => seen.length === 15);
  expect(seen).not.toContain(false);
  connect.close();
});
