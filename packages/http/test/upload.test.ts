import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { closeLater, httpServer, leakCheck, rawHttpServer, tcpServer } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { ok, plainPool, textOf } from './client.js';

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const content = randomBytes(700_000);
const halves = () => [content.subarray(0, 1000), Buffer.alloc(0), content.subarray(1000)];

const summing = () =>
  httpServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const { 'content-length': length, 'transfer-encoding': coding } = request.headers;
    response.end(
      JSON.stringify({ sum: digest(body), framing: length ?? coding, trailers: request.trailers }),
    );
  });

async function* endless() {
  const piece = Buffer.alloc(65_536);
  for (;;) yield piece;
}

describe('bodies', () => {
  test.each([
    ['bytes', () => ({ body: content }), '700000'],
    ['a Node stream', () => ({ body: Readable.from(halves()) }), 'chunked'],
    ['a web stream', () => ({ body: ReadableStream.from(halves()) }), 'chunked'],
    ['a function', () => ({ body: () => Readable.from(halves()) }), 'chunked'],
    [
      'a stream with a length',
      () => ({ body: Readable.from(halves()), headers: ['Content-Length', '700000'] }),
      '700000',
    ],
    [
      'bytes, chunked on request',
      () => ({ body: content, headers: ['Transfer-Encoding', 'chunked'] }),
      'chunked',
    ],
  ])('%s arrives whole, and the connection is kept', async (_name, request, framing) => {
    const server = await summing();
    const pool = plainPool();
    for (const _ of [1, 2]) {
      const answer = JSON.parse(await textOf(pool.request({ url: server.url, method: 'PUT', ...request() })));
      expect(answer).toMatchObject({ sum: digest(content), framing });
    }
    expect(server.accepted).toBe(1);
  });

  test('trailers follow the body, and cannot inject', async () => {
    const server = await summing();
    const send = (value) =>
      plainPool().request({ url: server.url, method: 'PUT', body: content, trailers: () => ['Sum', value] });
    expect(JSON.parse(await textOf(send('7'))).trailers).toEqual({ sum: '7' });
    await expect(send('7\r\n\r\nGET / HTTP/1.1')).rejects.toThrow(TypeError);
  });

  test.each([{ Sum: '7' }, Promise.resolve([])])(
    'trailers that are no flat array are refused: %o',
    async (fields) => {
      const request = { url: (await summing()).url, method: 'PUT', body: content, trailers: () => fields };
      await expect(plainPool().request(request)).rejects.toThrow(/^trailers must return a flat array/);
    },
  );

  test('a stream that fails while the connection is being made fails the request, not the process', async () => {
    const body = new PassThrough();
    const pending = plainPool().request({ url: (await summing()).url, method: 'PUT', body });
    body.destroy(Object.assign(new Error('no such file'), { code: 'ENOENT' }));
    await expect(pending).rejects.toMatchObject({ code: 'ENOENT', phase: 'send' });
  });

  test.each(['2', '4'])('a stream of 3 bytes announced as %s is an error', async (length) => {
    const server = await summing();
    const request = {
      url: server.url,
      method: 'PUT',
      headers: ['Content-Length', length],
      body: Readable.from(['abc']),
    };
    await expect(plainPool().request(request)).rejects.toMatchObject({
      code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH',
    });
  });

  test('a source that fails never looks like a whole body to the server', async () => {
    let outcome: Promise<unknown>;
    const source = new PassThrough();
    const server = await httpServer((request) => {
      outcome = request.toArray().catch((error) => error.code);
      source.destroy(Object.assign(new Error('disk'), { code: 'EIO' }));
    });
    source.write('part');
    await expect(plainPool().request({ url: server.url, method: 'PUT', body: source })).rejects.toMatchObject(
      {
        code: 'EIO',
        phase: 'send',
      },
    );
    expect(await outcome).toBe('ECONNRESET');
  });

  test('an echo server is read while the upload goes on', async () => {
    const server = await httpServer((request, response) => request.pipe(response));
    const body = 'x'.repeat(20 << 20);
    const echoed = await textOf(
      plainPool().request({ url: server.url, method: 'POST', body: Buffer.from(body) }),
    );
    expect(echoed === body).toBe(true);
  });
});

describe('a server that does not read', () => {
  test('the source is read no faster, and is closed at the deadline', async () => {
    const server = await tcpServer((socket) => socket.pause().unref());
    const nothingLeft = leakCheck();
    let pieces = 0;
    const body = Readable.from(endless()).map((piece) => ++pieces && piece);
    await expect(
      plainPool().request({ url: `http://${server.address}`, method: 'PUT', body }, { timeout: 400 }),
    ).rejects.toMatchObject({
      code: 'ETIMEDOUT',
      phase: 'send',
    });
    expect(pieces).toBeLessThan(1000);
    expect(body.destroyed).toBe(true);
    await nothingLeft();
  });

  test('idleTimeout counts its silence, and not the slowness of the source', async () => {
    const reader = await summing();
    async function* slow() {
      await sleep(700);
      yield content;
    }
    const answer = await textOf(
      plainPool().request({ url: reader.url, method: 'PUT', body: slow() }, { idleTimeout: 300 }),
    );
    expect(JSON.parse(answer).sum).toBe(digest(content));
    const deaf = await tcpServer((socket) => socket.pause());
    const stalled = plainPool().request(
      { url: `http://${deaf.address}`, method: 'PUT', body: endless },
      { idleTimeout: 200 },
    );
    await expect(stalled).rejects.toMatchObject({ kind: 'idle', phase: 'send' });
  });

  test('its 413 is returned', async () => {
    const server = await tcpServer((socket) =>
      socket.once('data', () =>
        socket.pause().write('HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno'),
      ),
    );
    const response = await plainPool().request({
      url: `http://${server.address}`,
      method: 'PUT',
      body: endless,
    });
    expect([response.status, await textOf(response)]).toEqual([413, 'no']);
    expect(response.socket.destroyed).toBe(true);
  });

  test('its 413 is returned even if our next write meets its reset first', async () => {
    const script = `const server = require('net').createServer((socket) => socket.once('data', () => {
      socket.write('HTTP/1.1 413 Too Large\\r\\nContent-Length: 2\\r\\n\\r\\nno', () => socket.resetAndDestroy());
    })).listen(0, '127.0.0.1', () => console.log(server.address().port));`;
    const child = spawn(process.execPath, ['-e', script]);
    closeLater(() => child.kill());
    const port = Number.parseInt((await once(child.stdout, 'data'))[0], 10);
    async function* body() {
      // Blocks the event loop, so that the reply and the reset are both in before the next write.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
      yield* endless();
    }
    const response = await plainPool().request({ url: `http://127.0.0.1:${port}`, method: 'PUT', body });
    expect([response.status, await textOf(response)]).toEqual([413, 'no']);
  });

  test('with no reply before its reset, that is the error', async () => {
    const server = await tcpServer((socket) => socket.once('data', () => socket.resetAndDestroy()));
    const pending = plainPool().request({ url: `http://${server.address}`, method: 'PUT', body: endless });
    await expect(pending).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: expect.stringMatching(/send|headers/),
    });
  });
});

describe('Expect: 100-continue', () => {
  const expecting = (server, body) => ({
    url: `http://${server.address}`,
    method: 'PUT',
    headers: ['Expect', '100-continue'],
    body,
  });

  test('the body follows the 100', async () => {
    const answer = await textOf(plainPool().request(expecting(await summing(), content)));
    expect(JSON.parse(answer).sum).toBe(digest(content));
  });

  test('a refusal leaves the source unread', async () => {
    const server = await rawHttpServer('HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n');
    const body = Readable.from(['secret']);
    const response = await plainPool().request(expecting(server, body));
    expect(response).toMatchObject({ status: 401, bodyWithheld: true });
    expect(await body.toArray()).toEqual(['secret']);
    expect(response.socket.destroyed).toBe(true);
  });

  test.each([
    ['1 s', undefined, 1000],
    ['half of the time left', 900, 300],
  ])('a server that ignores it gets the body after %s', async (_name, timeout, atLeast) => {
    const packets = [];
    const server = await tcpServer((socket) =>
      socket.on('data', (chunk) => packets.push(String(chunk)) === 2 && socket.write(ok())),
    );
    const start = performance.now();
    expect(await textOf(plainPool().request(expecting(server, Buffer.from('late')), { timeout }))).toBe('ok');
    expect(performance.now() - start).toBeGreaterThan(atLeast - 50);
    expect(packets[1]).toBe('late');
  });
});
