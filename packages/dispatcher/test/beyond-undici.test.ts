import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { TimeoutError } from '@hawser/core';
import { createDispatcher } from '@hawser/dispatcher';
import {
  closeLater,
  drip,
  holdClock,
  httpProxy,
  httpServer,
  leakCheck,
  rawHttpServer,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { SLOPPY_REPLIES } from '../../../test/sloppy-replies.js';
import { chat, mirror, ours, rejection, UNDICI, webSocketEcho } from './peers.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const HI = `${OK}Content-Length: 2\r\n\r\nhi`;
const get = (dispatcher, origin, options?) => dispatcher.request({ origin, path: '/', ...options });
const read = async (...all) => (await get(...all)).body.text();
const FETCHES = [
  [`Node ${process.versions.node}`, fetch],
  ...Object.entries(UNDICI).map(([version, undici]) => [`undici ${version}`, undici.fetch]),
];

describe.each(FETCHES)('the fetch of %s', (_name, fetch) => {
  test('has a total timeout that names its phase', async () => {
    const silent = await tcpServer();
    const dripping = await rawHttpServer((socket) => socket.write(`${OK}\r\n`) && drip(socket, 'a', 5));
    let isReading = false;
    const readAll = (response) => {
      isReading = true;
      return response.text();
    };
    // Time passes only when every call is where it is to be caught.
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    closeLater(() => vi.useRealTimers());
    const phaseOf = async (url, options?) => {
      const dispatcher = ours({ timeout: 60_000, ...options });
      const { cause } = await rejection(fetch(url, { dispatcher }).then(readAll));
      expect(cause).toBeInstanceOf(TimeoutError);
      expect(cause).toMatchObject({ code: 'ETIMEDOUT', kind: 'total' });
      return cause.phase;
    };
    const phases = Promise.all([
      phaseOf('http://api.test/', { dns: { lookup: () => new Promise(() => {}) } }),
      phaseOf('https://api.test/', { proxy: `http://${silent.address}` }),
      phaseOf(`https://${silent.address}`),
      phaseOf(`http://${silent.address}`),
      phaseOf(dripping.url),
    ]);
    await until(() => isReading && [...silent.sockets].filter((each) => each.bytesRead > 0).length === 3);
    await vi.advanceTimersByTimeAsync(60_000);
    vi.useRealTimers();
    expect(await phases).toEqual(['dns', 'proxy', 'tls', 'headers', 'body']);
    await until(() => silent.sockets.size + dripping.sockets.size === 0);
  });

  test('ends a dial when it is aborted', async () => {
    const silent = await tcpServer();
    const noLeaks = leakCheck();
    const controller = new AbortController();
    const fetching = rejection(
      fetch(`https://${silent.address}`, { dispatcher: ours(), signal: controller.signal }),
    );
    await until(() => silent.sockets.size === 1);
    controller.abort();
    expect((await fetching).name).toBe('AbortError');
    await until(() => silent.sockets.size === 0);
    await noLeaks();
  });

  test.each(['basic', 'digest'])(
    'posts through a proxy with no tunnel, under %s authentication',
    async (scheme) => {
      const { port } = await mirror();
      const credentials = { username: 'bob', password: 'secret' };
      const proxy = await httpProxy({ scheme, credentials, hosts: { 'api.test': '127.0.0.1' } });
      const dispatcher = ours({ proxy: `http://bob:secret@${proxy.address}` });
      const url = `http://api.test:${port}/a?b`;
      const seen = await (await fetch(url, { dispatcher, method: 'POST', body: 'twice' })).json();
      expect([seen.url, seen.body]).toEqual(['/a?b', 'twice']);
      const sent = proxy.requests.map(({ method, target }) => `${method} ${target}`);
      expect(sent).toEqual(Array(scheme === 'digest' ? 2 : 1).fill(`POST ${url}`));
    },
  );

  test.each(Object.keys(UNDICI))('goes through an interceptor of undici %s', async (version) => {
    const flaky = await rawHttpServer((socket, _head, index) => {
      socket.write(index === 0 ? 'HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n' : HI);
    });
    const dispatcher = ours().compose(UNDICI[version].interceptors.retry({ minTimeout: 1 }));
    expect(await (await fetch(flaky.url, { dispatcher })).text()).toBe('hi');
  });
});

// On Node 20 this shows as skipped. `npm run test:runtimes` runs it, and with it every case for undici 8.
test.runIf(UNDICI[8])("as undici 8's global dispatcher, it serves Node's own fetch too", async () => {
  const [server, undici] = [await mirror(), UNDICI[8]];
  const before = undici.getGlobalDispatcher();
  closeLater(() => undici.setGlobalDispatcher(before));
  undici.setGlobalDispatcher(ours({ allow: [] }));
  expect((await rejection(fetch(server.url))).cause.code).toBe('ERR_ADDRESS_NOT_ALLOWED');
  undici.setGlobalDispatcher(ours());
  expect(await (await fetch(server.url)).json()).toMatchObject({ method: 'GET' });
});

test.runIf(globalThis.WebSocket)("Node's own WebSocket takes it", async () => {
  const socket = new WebSocket(`ws://${(await webSocketEcho()).address}`, { dispatcher: ours() });
  expect(await chat(socket)).toEqual(['welcome', 'echo hi', 1000]);
});

test('reads every sloppy reply as the opener does', async () => {
  const server = await rawHttpServer((socket, head) => {
    socket.end(SLOPPY_REPLIES[Number(/\d+/.exec(head))].bytes, 'latin1');
  });
  const dispatcher = ours({ timeout: 10_000 });
  const readings = {};
  for (const [at, { name, method }] of SLOPPY_REPLIES.entries()) {
    readings[name] = await UNDICI[7]
      .request(`${server.url}/${at}`, { dispatcher, method })
      .then(
        async ({ statusCode, body }) => `${statusCode} ${Buffer.from(await body.bytes()).toString('latin1')}`,
      )
      .catch(() => 'fails');
  }
  const expected = Object.fromEntries(SLOPPY_REPLIES.map(({ name, reading }) => [name, reading]));
  // A handler takes a status below 200 as informational, and would wait for ever.
  expect(readings).toEqual({ ...expected, 'an unasked 101': 'fails' });
});

test('a field named __proto__ or constructor is a field like any other', async () => {
  const { url } = await rawHttpServer(
    `${OK}__proto__: a\r\n__proto__: b\r\nconstructor: c\r\nContent-Length: 0\r\n\r\n`,
  );
  const { headers } = await get(ours(), url);
  expect(JSON.stringify(headers)).toBe('{"__proto__":["a","b"],"constructor":"c","content-length":"0"}');
});

describe('through a proxy', () => {
  test('a WebSocket is tunnelled, and outlives the timeout', async () => {
    const [{ address }, proxy] = [await webSocketEcho(), await httpProxy()];
    const dispatcher = ours({ proxy: proxy.url, timeout: 200 });
    const clock = holdClock();
    const socket = new UNDICI[7].WebSocket(`ws://${address}`, { dispatcher });
    await once(socket, 'message');
    await clock.pass(220);
    socket.send('late');
    expect((await once(socket, 'message'))[0].data).toBe('echo late');
    socket.close();
    expect(proxy.requests.map(({ method }) => method)).toEqual(['CONNECT']);
  });

  test('a function sees the whole URL, and Proxy-Authorization stays out of a tunnel', async () => {
    const [{ url }, socks, asked] = [await mirror(), await socksProxy(), []];
    const dispatcher = ours({ proxy: (each) => asked.push(each.href) && socks.url });
    const seen = await read(dispatcher, url, { path: '/a?b', headers: { 'proxy-authorization': 'secret' } });
    expect([asked, socks.requests.length]).toEqual([[`${url}/a?b`], 1]);
    expect(seen).not.toContain('secret');
  });

  test('a stream of over 1 MiB cannot answer a challenge, and says so', async () => {
    const proxy = await httpServer((incoming, response) => {
      response.setHeader('proxy-authenticate', 'Digest realm="r", nonce="n"');
      incoming.resume().on('end', () => response.writeHead(407).end());
    });
    const body = Readable.from(Array(17).fill(Buffer.alloc(64 * 1024)));
    const error = await rejection(
      get(ours({ proxy: `http://a:b@${proxy.address}` }), 'http://api.test', { method: 'PUT', body }),
    );
    expect(error.code).toBe('ERR_BODY_NOT_REPLAYABLE');
  });
});

test('a target that allow refuses sees no connection', async () => {
  const server = await mirror();
  expect((await rejection(get(ours({ allow: () => false }), server.url))).phase).toBeDefined();
  expect(server.accepted).toBe(0);
});

test('a refusal after a redirect names the rule and the URL, and the history where it is known', async () => {
  const inner = await tcpServer();
  const url = `http://${inner.address}/admin`;
  const outer = await httpServer((_, response) => response.writeHead(302, { location: url }).end());
  const dispatcher = ours({ allow: [outer.address] });
  const refusal = { code: 'ERR_ADDRESS_NOT_ALLOWED', rule: inner.address, url };
  expect((await rejection(fetch(outer.url, { dispatcher }))).cause).toMatchObject(refusal);
  const error = await rejection(get(dispatcher, outer.url, { maxRedirections: 1 }));
  expect(error).toMatchObject({ ...refusal, history: [new URL(outer.url)] });
  expect(inner.accepted).toBe(0);
});

test('expectContinue withholds a body from a server that refuses it', async () => {
  const server = await rawHttpServer('HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n');
  const body = Readable.from(['never']);
  const response = await get(ours(), server.url, { method: 'PUT', body, expectContinue: true });
  await response.body.dump();
  expect([response.statusCode, body.readableDidRead, body.destroyed]).toEqual([413, false, true]);
});

test('a body that is cut off or destroyed rejects, whether it is being read or is read later', async () => {
  const server = await rawHttpServer(`${OK}Content-Length: 9\r\n\r\nhi`);
  const dispatcher = ours();
  const bodies = [];
  for (let made = 0; made < 4; made++) bodies.push((await get(dispatcher, server.url)).body);
  const early = [rejection(bodies[0].text()), rejection(bodies[2].bytes())];
  bodies[0].destroy();
  bodies[1].destroy();
  for (const socket of server.sockets) socket.end();
  await until(() => bodies[3].closed);
  const errors = await Promise.all([...early, rejection(bodies[1].text()), rejection(bodies[3].json())]);
  const [givenUp, cutOff] = ['UND_ERR_ABORTED', bodies[3].errored.code];
  expect(cutOff).not.toBe(givenUp);
  expect(errors.map(({ code }) => code)).toEqual([givenUp, cutOff, givenUp, cutOff]);
});

test('text joins a character that is split between chunks, and destroy reaches the calls that are left', async () => {
  const server = await rawHttpServer(`${OK}Content-Length: 2\r\n\r\n\xc3`);
  const dispatcher = ours();
  const texts = [];
  for (let made = 0; made < 5; made++)
    texts.push((await get(dispatcher, server.url)).body.text().catch(({ code }) => code));
  for (const at of [0, 4, 2]) {
    [...server.sockets][at].write('\xa9', 'latin1');
    await texts[at];
  }
  await dispatcher.destroy();
  expect(await Promise.all(texts)).toEqual(['é', 'UND_ERR_DESTROYED', 'é', 'UND_ERR_DESTROYED', 'é']);
});

test('dispatch reads options that are inherited', async () => {
  const { url } = await rawHttpServer(HI);
  const options = Object.create({ origin: url, path: '/', method: 'GET' });
  const status = await new Promise((resolve) =>
    ours().dispatch(options, {
      onRequestStart() {},
      onResponseStart: (_, given) => resolve(given),
      onResponseError: (_, error) => resolve(error),
    }),
  );
  expect(status).toBe(200);
});

test('only an idempotent request is sent again when a kept connection closes unanswered', async () => {
  const outcome = async (options) => {
    const { url } = await rawHttpServer((socket, _head, index) =>
      index === 1 ? socket.end() : socket.write(HI),
    );
    const dispatcher = ours();
    await read(dispatcher, url);
    await setTimeout(5);
    return read(dispatcher, url, options).catch(({ code }) => code);
  };
  const cases = [{}, { idempotent: false }, { method: 'POST' }, { method: 'POST', idempotent: true }];
  expect(await Promise.all(cases.map(outcome))).toEqual(['hi', 'UND_ERR_SOCKET', 'UND_ERR_SOCKET', 'hi']);
});

describe('a body that nobody reads', () => {
  const LARGE = 'x'.repeat(100_000);

  test('does not hold up close once it has arrived, and can still be read', async () => {
    const { url } = await rawHttpServer(`${OK}Content-Length: ${LARGE.length}\r\n\r\n${LARGE}`);
    const dispatcher = ours();
    const { body } = await get(dispatcher, url, { highWaterMark: 1 });
    await dispatcher.close();
    expect(await body.text()).toBe(LARGE);
  });

  test('ends at the total timeout, and not at bodyTimeout', async () => {
    const { url } = await rawHttpServer(`${OK}\r\n${LARGE}`);
    const clock = holdClock();
    const { body } = await get(ours({ timeout: 200, bodyTimeout: 50 }), url, { highWaterMark: 1 });
    const failed = once(body, 'error');
    await clock.pass(100);
    clock.release();
    expect((await failed)[0]).toMatchObject({ kind: 'total', phase: 'body' });
  });
});

test('the timeout ends a request whose body never begins, and destroys that body', async () => {
  const { url } = await mirror();
  for (const method of ['GET', 'PUT']) {
    const body = new PassThrough();
    // A GET waits to see whether it has a body, and a PUT connects first.
    const clock = method === 'PUT' ? holdClock() : undefined;
    const onEvent = ({ type }) => type === 'http:request' && clock.release();
    expect((await rejection(get(ours({ timeout: 60, onEvent }), url, { method, body }))).phase).toBe('send');
    expect(body.destroyed).toBe(true);
  }
});

test('stats counts by origin, and an abort takes a request out of the queue', async () => {
  const server = await rawHttpServer('');
  const dispatcher = ours({ maxConnections: 1 });
  const controller = new AbortController();
  const first = read(dispatcher, server.url);
  const second = rejection(UNDICI[7].request(server.url, { dispatcher, signal: controller.signal }));
  await until(() => server.heads.length === 1);
  expect(dispatcher.compose().stats()).toMatchObject({ [server.url]: { busy: 1, idle: 0, queued: 1 } });
  controller.abort();
  await second;
  for (const socket of server.sockets) socket.write(HI);
  await first;
  expect(dispatcher.stats()).toMatchObject({ [server.url]: { busy: 0, idle: 1, queued: 0 } });
  expect(server.heads).toHaveLength(1);
});

test('each dispatch is a call with one end', async () => {
  const [whole, endless, broken] = [
    await rawHttpServer(HI),
    await rawHttpServer(`${OK}\r\nstart`),
    await rawHttpServer((socket) => socket.end()),
  ];
  const [events, own] = [[], []];
  const dispatcher = ours({ onEvent: (event) => events.push(event) });
  await (await fetch(`${whole.url}/a`, { dispatcher })).text();
  (await get(dispatcher, endless.url)).body.destroy();
  await rejection(get(dispatcher, broken.url));
  await read(dispatcher, whole.url, { onEvent: ({ type }) => own.push(type) });
  const [{ id }] = events;
  expect(events.filter(({ type }) => /^(start|end|error)$/.test(type))).toMatchObject([
    { type: 'start', id, api: 'dispatcher', url: `${whole.url}/a` },
    { type: 'end', id, status: 200, complete: true },
    { type: 'start', id: id + 1 },
    { type: 'end', id: id + 1, complete: false },
    { type: 'start', id: id + 2 },
    { type: 'error', id: id + 2, error: { code: 'UND_ERR_SOCKET' } },
  ]);
  expect(own).toEqual(expect.arrayContaining(['start', 'route', 'http:request', 'http:response', 'end']));
});

test.each([
  ['timeout', -1],
  ['connectTimeout', '5'],
  ['headersTimeout', Number.NaN],
  ['bodyTimeout', null],
  ['keepAliveTimeout', '1s'],
  ['http2', 'yes'],
  ['maxConnections', 0],
  ['onEvent', 5],
  ['family', 5],
  ['webSocket', { maxPayloadSize: -1 }],
  ['eventSource', { size: 1 }],
  ['connections', 10],
])('a bad %s is refused by name', (key, value) => {
  expect(() => createDispatcher({ [key]: value })).toThrow(TypeError);
  expect(() => createDispatcher({ [key]: value })).toThrow(key);
});
