import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createDialer } from '@hawser/connect';
import { closedPort, httpServer, leakCheck, rawHttpServer, until } from '@hawser/test-utils';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ok, plainPool, textOf } from './client.js';

describe('keeping connections', () => {
  test('one connection serves requests in turn, and idle it holds nothing open', async () => {
    const server = await rawHttpServer((socket, _head, index) => socket.unref().write(ok(`#${index}`)));
    const nothingLeft = leakCheck();
    const pool = plainPool();
    for (const index of [0, 1, 2]) expect(await textOf(pool.request({ url: server.url }))).toBe(`#${index}`);
    expect(server.accepted).toBe(1);
    await nothingLeft();
    expect(server.sockets.size).toBe(1);
  });

  test.each([
    ['Connection: close', ok('ok', 'Connection: close\r\n')],
    ['HTTP/1.0', 'HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok'],
    ['bare LF', 'HTTP/1.1 200 OK\nContent-Length: 2\n\nok'],
    ['a folded header', ok('ok', 'X: a\r\n b\r\n')],
    ['a repeated length', ok('ok', 'Content-Length: 2\r\n')],
    [
      'chunks and a length',
      'HTTP/1.1 200 OK\r\nContent-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n',
    ],
    ['a second response', ok() + ok('evil')],
  ])('after %s the connection is not reused', async (_name, reply) => {
    const server = await rawHttpServer(reply);
    const pool = plainPool();
    expect(await textOf(pool.request({ url: server.url }))).toBe('ok');
    expect(await textOf(pool.request({ url: server.url }))).toBe('ok');
    expect(server.accepted).toBe(2);
  });

  test.each([
    ['a reset', (socket) => socket.resetAndDestroy()],
    ['an unasked 408', (socket) => socket.write('HTTP/1.1 408 Timeout\r\n\r\n')],
  ])('%s on an idle connection drops it quietly', async (_name, disturb) => {
    const server = await rawHttpServer(ok());
    const pool = plainPool();
    const { socket } = await pool.request({ url: server.url });
    server.sockets.forEach(disturb);
    await until(() => socket.destroyed);
    expect(await textOf(pool.request({ url: server.url, method: 'POST' }))).toBe('ok');
  });

  test('a busy connection is replaced at its maximum age, so a changed address is noticed', async () => {
    const old = await rawHttpServer(ok('old'));
    await rawHttpServer(ok('new'), { host: '127.0.0.2', port: old.port });
    let address = '127.0.0.1';
    const dial = createDialer({ family: 4, resolver: { lookup: async () => [{ address, family: 4 }] } });
    const pool = plainPool({ dial, maxAge: 200 });
    const get = () => textOf(pool.request({ url: `http://moving.test:${old.port}/` }));
    expect(await get()).toBe('old');
    address = '127.0.0.2';
    while ((await get()) === 'old') await sleep(2);
    expect(old.accepted).toBe(1);
  });

  test.each([
    ['its own limit', { keepAliveTimeout: 50 }, ''],
    ["the server's hint", {}, 'Keep-Alive: timeout=1\r\n'],
  ])('an idle connection is closed by %s', async (_name, options, hint) => {
    const server = await rawHttpServer(ok('ok', hint));
    await textOf(plainPool(options).request({ url: server.url }));
    await until(() => server.sockets.size === 0);
    expect(server.accepted).toBe(1);
  });

  test('at most 512 stay idle', async () => {
    const waiting = [];
    const server = await rawHttpServer((socket) => {
      if (waiting.push(socket) === 520) for (const each of waiting) each.write(ok());
    });
    const pool = plainPool();
    await Promise.all(Array.from({ length: 520 }, () => pool.request({ url: server.url })));
    await until(() => server.sockets.size === 512);
    expect(server.accepted).toBe(520);
  });

  test('those 512 are counted over all origins, and the oldest makes room', async () => {
    const server = await rawHttpServer(ok());
    const dial = createDialer({ family: 4 });
    const pool = plainPool({
      dial: (_target, limits) => dial({ host: server.host, port: server.port }, limits),
    });
    const sockets = [];
    for (let index = 0; index < 513; index++) {
      sockets.push((await pool.request({ url: `http://site${index}.test/` })).socket);
    }
    expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, ...Array(512).fill(false)]);
  });

  test.each([
    ['is idle for 30 s', [29_000, 30_001]],
    ['is 2 minutes old', [29_000, 29_000, 29_000, 29_000, 4001]],
  ])('by default a connection is used until it %s', async (_name, pauses) => {
    const server = await rawHttpServer(ok());
    let now = performance.now();
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
    onTestFinished(() => clock.mockRestore());
    const pool = plainPool();
    await pool.request({ url: server.url });
    const reused = [];
    for (const pause of pauses) {
      now += pause;
      reused.push((await pool.request({ url: server.url })).reused);
    }
    expect(reused).toEqual([...Array(pauses.length - 1).fill(true), false]);
  });

  test('a socket whose write throws does not hold up the requests that leave with its own', async () => {
    const held = [];
    const server = await rawHttpServer((socket, _head, index) => {
      if (index >= 2) socket.write(ok());
      else if (held.push(socket) === 2) for (const each of held) each.write(ok());
    });
    const pool = plainPool();
    const thrown = [];
    process.setUncaughtExceptionCaptureCallback((error) => thrown.push(error.message));
    onTestFinished(() => process.setUncaughtExceptionCaptureCallback(null));
    const responses = await Promise.all([1, 2].map(() => pool.request({ url: server.url })));
    const [first] = responses.sort((a, b) => a.headAt - b.headAt);
    first.socket._write = () => {
      throw new Error('bug');
    };
    await Promise.any([1, 2].map(() => pool.request({ url: server.url }, { timeout: 2000 })));
    expect(thrown).toEqual(['bug']);
  });
});

describe('a kept connection that the server closes as it is reused', () => {
  const dropsSecond = (how) =>
    rawHttpServer((socket, _head, index) => (index === 1 ? socket[how]() : socket.write(ok())));

  test.each(['end', 'resetAndDestroy'])('a GET is sent again (%s)', async (how) => {
    const server = await dropsSecond(how);
    const pool = plainPool({ maxConnections: 1 });
    const bodies = await Promise.all(
      [1, 2, 3].map((n) => textOf(pool.request({ url: `${server.url}/${n}` }))),
    );
    expect(bodies).toEqual(['ok', 'ok', 'ok']);
    expect(server.heads.map((head) => head.split(' ')[1])).toEqual(['/1', '/2', '/2', '/3']);
  });

  test.each([
    ['a POST', () => ({ method: 'POST' })],
    [
      'a PUT of a stream',
      () => ({ method: 'PUT', headers: ['Content-Length', '1'], body: Readable.from(['x']) }),
    ],
  ])('%s is not', async (_name, request) => {
    const server = await dropsSecond('end');
    const pool = plainPool();
    await textOf(pool.request({ url: server.url }));
    await expect(pool.request({ url: server.url, ...request() })).rejects.toMatchObject({
      code: 'ECONNRESET',
    });
    expect(server.heads).toHaveLength(2);
  });

  test('it is sent again only once', async () => {
    const server = await rawHttpServer((socket, _head, index) =>
      index === 0 ? socket.write(ok()) : socket.end(),
    );
    const pool = plainPool();
    await textOf(pool.request({ url: server.url }));
    await expect(pool.request({ url: server.url })).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: 'headers',
    });
    expect(server.heads).toHaveLength(3);
  });
});

describe('maxConnections', () => {
  test('each of many requests gets its own answer over few connections', async () => {
    const server = await httpServer((request, response) =>
      setTimeout(() => response.end(request.url), Number(request.url.slice(1)) % 3),
    );
    const pool = plainPool({ maxConnections: 3 });
    const paths = Array.from({ length: 200 }, (_, index) => `/${index}`);
    expect(await Promise.all(paths.map((path) => textOf(pool.request({ url: server.url + path }))))).toEqual(
      paths,
    );
    expect(server.accepted).toBe(3);
  });

  test('with every connection busy the phase is queue, and the request is never sent', async () => {
    const server = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\npart');
    const pool = plainPool({ maxConnections: 1 });
    const holder = await pool.request({ url: `${server.url}/holder` });
    await expect(pool.request({ url: `${server.url}/late` }, { timeout: 50 })).rejects.toMatchObject({
      phase: 'queue',
    });
    const next = pool.request({ url: `${server.url}/next` });
    holder.body.cancel();
    await next;
    expect(server.heads.map((head) => head.split(' ')[1])).toEqual(['/holder', '/next']);
  });

  test('a failed dial frees its place', async () => {
    const url = `http://127.0.0.1:${await closedPort()}/`;
    const pool = plainPool({ maxConnections: 1 });
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => pool.request({ url })));
    expect(outcomes.map(({ reason }) => reason.code)).toEqual([
      'ECONNREFUSED',
      'ECONNREFUSED',
      'ECONNREFUSED',
    ]);
  });
});

describe('closing', () => {
  test('close() ends what is queued, dialling and under way', async () => {
    const server = await rawHttpServer(() => {});
    const nothingLeft = leakCheck();
    const pool = plainPool({ maxConnections: 2 });
    const calls = [pool.request({ url: server.url })];
    await until(() => server.heads.length === 1);
    calls.push(pool.request({ url: server.url }), pool.request({ url: server.url }));
    pool.close();
    calls.push(pool.request({ url: server.url }));
    expect((await Promise.allSettled(calls)).map(({ reason }) => reason.code)).toEqual(
      Array(4).fill('ERR_CLOSED'),
    );
    await nothingLeft();
  });

  test('drain() lets a request finish, then closes its connection', async () => {
    const server = await rawHttpServer((socket) => setTimeout(() => socket.write(ok()), 30));
    const pool = plainPool();
    const pending = textOf(pool.request({ url: server.url }));
    await pool.drain();
    expect(server.heads).toHaveLength(1);
    expect(await pending).toBe('ok');
    await until(() => server.sockets.size === 0);
  });

  test('drain() resolves only after the callers have their responses', async () => {
    const server = await rawHttpServer(ok());
    const pool = plainPool();
    const bodies = [];
    for (const _ of [1, 2]) void textOf(pool.request({ url: server.url })).then((body) => bodies.push(body));
    await pool.drain();
    expect(bodies).toEqual(['ok', 'ok']);
  });
});
