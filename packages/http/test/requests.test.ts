import diagnostics from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { createDialer } from '@hawser/connect';
import { createPool } from '@hawser/http';
import { drip, failure, httpServer, leakCheck, rawHttpServer, tcpServer, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { ok, plainPool, textOf } from './client.js';

describe('what is sent', () => {
  test.each([
    [{ path: '/a b?x=1#part' }, 'GET /a%20b?x=1 HTTP/1.1\r\nHost: HOST'],
    [{ path: '/a?' }, 'GET /a? HTTP/1.1\r\nHost: HOST'],
    [{ path: '/a#?' }, 'GET /a HTTP/1.1\r\nHost: HOST'],
    [{ path: '/', trailers: null }, 'GET / HTTP/1.1\r\nHost: HOST'],
    [{ path: '/', method: 'POST' }, 'POST / HTTP/1.1\r\nHost: HOST\r\nContent-Length: 0'],
    [
      { path: '/', headers: ['X-a', '1', 'host', 'v.test', 'X-a', 'é'] },
      'GET / HTTP/1.1\r\nHost: v.test\r\nX-a: 1\r\nX-a: é',
    ],
  ])('%j', async ({ path, ...request }, head) => {
    const server = await rawHttpServer(ok());
    await textOf(plainPool().request({ url: server.url + path, ...request }));
    expect(server.heads).toEqual([head.replace('HOST', server.address)]);
  });

  test('the whole URL goes to a proxy, without its credentials', async () => {
    const server = await rawHttpServer(ok());
    await textOf(plainPool({ absoluteForm: true }).request({ url: `http://u:p@${server.address}/x` }));
    expect(server.heads[0]).toMatch(`GET ${server.url}/x HTTP/1.1`);
  });

  test.each([
    { method: 'GET /x HTTP/1.1\r\n' },
    { method: 'G\0T' },
    { headers: ['X', 'a\r\nInjected: 1'] },
    { headers: ['X', 'a\nb'] },
    { headers: ['X', 'a\0b'] },
    { headers: ['X', 'a\u010ab'] },
    { headers: ['X\r\nY', 'a'] },
    { headers: ['Host', 'a\r\nb'] },
    { headers: ['Host', 'a', 'host', 'b'] },
    { headers: ['Content-Length', '5'] },
    { headers: ['Content-Length', '1'], body: Buffer.from('abc') },
    { headers: ['Content-Length', '3', 'Transfer-Encoding', 'chunked'], body: Buffer.from('abc') },
    { headers: ['Transfer-Encoding', 'gzip'], body: Buffer.from('abc') },
    { body: 5 },
    { body: Buffer.from('abc'), trailers: ['Sum', '7'] },
  ])('%j is refused before any connection', async (request) => {
    const server = await rawHttpServer(ok());
    await expect(plainPool().request({ url: server.url, ...request })).rejects.toThrow(TypeError);
    expect(server.accepted).toBe(0);
  });

  test('the refusal of a bad URL does not show its password', async () => {
    const { error } = await failure(() => plainPool().request({ url: 'http://bob:secret@a b/' }));
    expect(error).toBeInstanceOf(TypeError);
    expect(error).toMatchObject({ code: 'ERR_INVALID_URL' });
    expect(inspect(error)).not.toContain('secret');
  });

  test('an https URL is never sent over a plain socket', async () => {
    const server = await rawHttpServer(ok());
    await expect(plainPool().request({ url: `https://${server.address}` })).rejects.toThrow(/TLS socket/);
    await until(() => server.accepted === 1 && server.sockets.size === 0);
    expect(server.heads).toEqual([]);
  });

  test('observers see the request without its secrets', async () => {
    const server = await rawHttpServer(ok());
    const seen = [];
    const listener = (message) => seen.push(message.headers);
    diagnostics.subscribe('hawser:http:request', listener);
    await textOf(
      plainPool().request({ url: server.url, headers: ['Authorization', 'Basic c2Vj', 'Cookie', 'a=b'] }),
    );
    diagnostics.unsubscribe('hawser:http:request', listener);
    expect(seen).toEqual([
      ['Host', server.address, 'Authorization', 'Basic [redacted]', 'Cookie', '[redacted]'],
    ]);
  });

  test.each([
    {},
    { dial() {}, maxConnections: 0 },
    { dial() {}, maxAge: -1 },
    { dial() {}, maxConnection: 1 },
  ])('bad pool options are refused: %j', (options) => expect(() => createPool(options)).toThrow(TypeError));
});

describe('what comes back', () => {
  test('status, headers, trailers and the peer', async () => {
    const server = await rawHttpServer(
      'HTTP/1.1 103 Early\r\n\r\nHTTP/1.1 201 Made\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\nSum: 7\r\n\r\n',
    );
    const response = await plainPool().request({ url: server.url });
    expect(await textOf(response)).toBe('hi');
    expect(response).toMatchObject({
      status: 201,
      reason: 'Made',
      version: '1.1',
      length: undefined,
      reused: false,
    });
    expect(response.remote).toEqual({ address: '127.0.0.1', port: server.port, family: 4 });
    expect(response.trailers.get('sum')).toBe('7');
  });

  test.each([
    ['short of its length', 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf'],
    ['cut between chunks', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n'],
  ])('a body %s is an error', async (_name, reply) => {
    const server = await rawHttpServer((socket) => socket.end(reply));
    await expect(textOf(plainPool().request({ url: server.url }))).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: 'body',
    });
  });

  test('a body that ends with the connection is whole at a close, and not at a reset', async () => {
    const server = await rawHttpServer((socket, _head, index) => {
      socket.write('HTTP/1.0 200 OK\r\n\r\nall');
      setTimeout(() => (index === 0 ? socket.end() : socket.resetAndDestroy()), 50);
    });
    const pool = plainPool();
    expect(await textOf(pool.request({ url: server.url }))).toBe('all');
    await expect(textOf(pool.request({ url: server.url }))).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  test('a head over 256 KiB is refused, and one just under is read', async () => {
    const server = await rawHttpServer((socket, head) =>
      socket.write(ok('ok', `X: ${'a'.repeat(head.includes('/over') ? 262_144 : 262_000)}\r\n`)),
    );
    const pool = plainPool();
    expect(await textOf(pool.request({ url: server.url }))).toBe('ok');
    await expect(pool.request({ url: `${server.url}/over` })).rejects.toMatchObject({
      code: 'HPE_HEADER_OVERFLOW',
    });
  });

  test('an unread body holds the server back, and then arrives whole', async () => {
    const piece = Buffer.alloc(1 << 20, 'x');
    let written = 0;
    const server = await httpServer(async (_request, response) => {
      for (; written < 64; written++) await new Promise((resolve) => response.write(piece, resolve));
      response.end();
    });
    const response = await plainPool().request({ url: server.url });
    await sleep(300);
    expect(written).toBeLessThan(32);
    // The socket has a buffer of its own, which takes a further read or two.
    const { bytesRead, readableLength } = response.socket;
    expect(bytesRead - readableLength).toBeLessThan((256 + 64 + 1) * 1024);
    let total = 0;
    for await (const chunk of response.body) total += chunk.length;
    expect(total).toBe(64 << 20);
  });
});

describe('ending', () => {
  test('an unread body gives up its connection at the deadline', async () => {
    const server = await httpServer((_request, response) => drip(response, 'x', 10));
    const nothingLeft = leakCheck();
    const response = await plainPool().request({ url: server.url }, { timeout: 400 });
    await until(() => server.sockets.size === 0);
    await expect(textOf(response)).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'body' });
    await nothingLeft();
  });

  test('an abort rejects with its reason and closes the connection', async () => {
    const controller = new AbortController();
    const reason = new Error('enough');
    const server = await rawHttpServer(() => controller.abort(reason));
    const nothingLeft = leakCheck();
    await expect(plainPool().request({ url: server.url }, { signal: controller.signal })).rejects.toBe(
      reason,
    );
    await nothingLeft();
  });

  test('a dial that ignores its limits is abandoned, and its late socket closed', async () => {
    const server = await tcpServer();
    const pool = plainPool({ dial: (target) => sleep(200).then(() => createDialer()(target)) });
    const { error } = await failure(() => pool.request({ url: `http://${server.address}` }, { timeout: 30 }));
    expect(error).toMatchObject({ code: 'ETIMEDOUT', phase: 'connect' });
    await until(() => server.accepted === 1 && server.sockets.size === 0);
  });

  test('a dial that gives no socket is a TypeError, and does no harm when it is late', async () => {
    const pool = plainPool({ dial: () => sleep(30) });
    await expect(pool.request({ url: 'http://a.test/' }, { timeout: 1 })).rejects.toMatchObject({
      code: 'ETIMEDOUT',
    });
    await expect(pool.request({ url: 'http://a.test/' })).rejects.toThrow(TypeError);
  });

  test('idleTimeout covers a silent server, and a slow head keeps it off', async () => {
    const server = await rawHttpServer(async (socket, head) => {
      if (!head.includes('/slow')) return;
      for (const piece of ok().match(/.{1,5}/gs)) await sleep(80).then(() => socket.write(piece));
    });
    const pool = plainPool();
    expect(await textOf(pool.request({ url: `${server.url}/slow` }, { idleTimeout: 450 }))).toBe('ok');
    await expect(pool.request({ url: server.url }, { idleTimeout: 50 })).rejects.toMatchObject({
      kind: 'idle',
      phase: 'headers',
    });
  });
});
