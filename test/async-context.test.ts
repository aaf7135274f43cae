// Connections, timers and queries are shared among calls. Each call's callbacks must still see its own store.
import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import http2 from 'node:http2';
import { setTimeout } from 'node:timers/promises';
import { createDialer } from '@hawser/connect';
import { Deadline } from '@hawser/core';
import { IdleTimer, watch } from '@hawser/core/kit';
import { createResolver } from '@hawser/dns';
import { createPool } from '@hawser/http';
import { buildOpener } from '@hawser/opener';
import {
  Authority,
  closeLater,
  dnsServer,
  holdClock,
  httpServer,
  listen,
  zoneReply,
} from '@hawser/test-utils';
import { tlsDialer } from '@hawser/tls';
import { describe, expect, test } from 'vitest';

const storage = new AsyncLocalStorage<string>();
const authority = await Authority.root();
const identity = await authority.issue({ names: ['127.0.0.1'] });
const NAMES = ['a', 'b', 'c'];

function listenTo(name: string, listener) {
  subscribe(`hawser:${name}`, listener);
  closeLater(() => unsubscribe(`hawser:${name}`, listener));
}

/** Notes each callback as "what: whose it is, whose store it saw". */
function recorder() {
  const seen = new Set<string>();
  const note = (what: string, owner: string) => void seen.add(`${what}: ${owner} ${storage.getStore()}`);
  listenTo('http:request', ({ target }) => note('request', target.slice(1)));
  listenTo(
    'http:response',
    ({ headers }) => headers.includes('owner') && note('response', headers[headers.indexOf('owner') + 1]),
  );
  const expectOwnStores = (...kinds: string[]) =>
    expect([...seen].sort()).toEqual(
      kinds.flatMap((what) => NAMES.map((name) => `${what}: ${name} ${name}`)).sort(),
    );
  return { note, expectOwnStores };
}

async function serve(request, response) {
  const owner = request.url.slice(1);
  response.writeEarlyHints({ link: '</a.css>; rel=preload', owner });
  await request.toArray();
  response.writeHead(200, { owner }).write('one');
  await setTimeout(5);
  response.end('two');
}

const SERVERS = {
  'HTTP/1.1': () => httpServer(serve, { tls: identity }),
  'HTTP/2': () => listen(http2.createSecureServer(identity, serve)),
};

describe.each(Object.keys(SERVERS))('over one %s connection', (version) => {
  test('urlopen after urlopen', async () => {
    const server = await SERVERS[version]();
    const opener = buildOpener({ tls: { ca: authority.pem }, http2: true });
    closeLater(() => opener.close());
    const { note, expectOwnStores } = recorder();
    for (const name of NAMES) {
      const onProgress = () => note('onProgress', name);
      await storage.run(name, async () =>
        (await opener.open(`https://${server.address}/${name}`, { onProgress })).text(),
      );
    }
    expect(server.accepted).toBe(1);
    expectOwnStores('request', 'response', 'onProgress');
  });

  test('requests that wait in the queue, or run side by side', async () => {
    const server = await SERVERS[version]();
    const pool = createPool({ dial: tlsDialer({ ca: authority.pem }), http2: true, maxConnections: 1 });
    closeLater(pool.close);
    const { note, expectOwnStores } = recorder();
    const call = async (name: string) => {
      const body = async function* () {
        note('body', name);
        yield name;
      };
      const response = await pool.request(
        {
          url: `https://${server.address}/${name}`,
          method: 'POST',
          headers: ['Expect', '100-continue'],
          body,
        },
        { onSend: () => note('onSend', name), onInformational: () => note('onInformational', name) },
      );
      await new Promise<void>((resolve) => {
        const wake = () => {
          note('wake', name);
          for (let chunk = response.body.pull(wake); chunk !== undefined; chunk = response.body.pull(wake))
            if (chunk === null) return resolve();
        };
        wake();
      });
    };
    await Promise.all(NAMES.map((name) => storage.run(name, call, name)));
    expect(server.accepted).toBe(1);
    expectOwnStores('request', 'response', 'body', 'onSend', 'onInformational', 'wake');
  });
});

test('a queued request dials in its own context', async () => {
  const server = await httpServer((_request, response) => response.setHeader('connection', 'close').end());
  const stores = [];
  const direct = createDialer();
  const dial = (target, limits) => {
    stores.push(storage.getStore());
    return direct(target, limits);
  };
  const pool = createPool({ dial, maxConnections: 1 });
  await Promise.all(
    NAMES.map((name) => storage.run(name, () => pool.request({ url: `http://${server.address}/` }))),
  );
  expect(stores).toEqual(NAMES);
});

test('deadlines, idle timers and a shared signal each call back in the context that made them', async () => {
  const controller = new AbortController();
  const watched = (limits) => (fail) => watch(limits, { phase: 'body', subject: '', fail });
  const starts = [
    watched({ deadline: Deadline.after(5) }),
    watched({ signal: controller.signal }),
    (onIdle) => new IdleTimer(5, onIdle).restart(),
  ];
  const stores = starts.flatMap((start) =>
    NAMES.map(
      (name) => new Promise((resolve) => storage.run(name, start, () => resolve(storage.getStore()))),
    ),
  );
  storage.run('aborter', () => controller.abort());
  expect(await Promise.all(stores)).toEqual([...NAMES, ...NAMES, ...NAMES]);
});

test('a shared DNS query is sent again for the caller who is still there', async () => {
  let asked = 0;
  const server = await dnsServer((query) =>
    asked++ === 0 ? undefined : zoneReply({ 'a.test': '127.0.0.1' }, query),
  );
  const resolver = createResolver({ servers: [server.address] });
  closeLater(resolver.close);
  holdClock();
  const stores = [];
  const controller = new AbortController();
  listenTo('dns:query', () => {
    if (stores.push(storage.getStore()) === 1) setImmediate(() => controller.abort());
  });
  await Promise.allSettled([
    storage.run('leaves', () => resolver.query('a.test', 'A', { signal: controller.signal })),
    storage.run('stays', () => resolver.query('a.test', 'A', { timeout: 600 })),
  ]);
  expect([...new Set(stores)]).toEqual(['leaves', 'stays']);
});

test("a kept connection's own events run in no call's store", async () => {
  const server = await httpServer((_request, response) => response.end());
  const pool = createPool({ dial: createDialer() });
  closeLater(pool.close);
  const get = () => pool.request({ url: `http://${server.address}/` });
  const { socket } = await storage.run('first', get);
  const stores = [];
  socket.on('data', () => stores.push(storage.getStore()));
  await storage.run('second', get);
  expect(stores).toEqual([undefined]);
});
