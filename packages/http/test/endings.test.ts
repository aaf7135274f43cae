import http2 from 'node:http2';
import { connect } from 'node:net';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { Authority, listen, rawHttpServer, tcpServer, tlsServer, until } from '@hawser/test-utils';
import { tlsDialer } from '@hawser/tls';
import { describe, expect, test } from 'vitest';
import { ok, plainPool, textOf } from './client.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['127.0.0.1'] });
const securePool = (options = {}) => plainPool({ dial: tlsDialer({ ca: root.pem }), ...options });

describe('HTTP/1.1', () => {
  test('a body that runs until the close is not whole when our own end is destroyed', async () => {
    const server = await rawHttpServer('HTTP/1.1 200 OK\r\n\r\nhalf');
    const response = await plainPool().request({ url: server.url });
    response.socket.destroy();
    await expect(textOf(response)).rejects.toMatchObject({ code: 'ECONNRESET', phase: 'body' });
  });

  test('a slow reader gets all of a body that arrived before a reset', async () => {
    const chunks = '1\r\nx\r\n'.repeat(200);
    const server = await rawHttpServer(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}`);
    const response = await plainPool().request({ url: server.url });
    await until(() => response.socket.isPaused());
    const [peer] = server.sockets;
    peer.write('3\r\nend\r\n0\r\n\r\n');
    await until(() => response.socket.readableLength > 0);
    peer.resetAndDestroy();
    await until(() => response.socket.closed);
    expect(await textOf(response)).toBe(`${'x'.repeat(200)}end`);
  });

  test('a body that had arrived and was cancelled does not read as empty', async () => {
    const response = await plainPool().request({ url: (await rawHttpServer(ok())).url });
    response.body.cancel();
    await expect(textOf(response)).rejects.toMatchObject({ code: 'ERR_CLOSED', phase: 'body' });
  });

  test('a TLS record that trails a response is not the answer to the next request', async () => {
    // It fills a record exactly, so what follows is decrypted apart from it, out of the same read.
    const first = ok('x'.repeat(16_384 - ok('x'.repeat(10_000)).length + 10_000));
    const paths = [];
    const server = await tlsServer(identity, (socket) =>
      socket.on('data', (head) => {
        const count = paths.push(String(head).split(' ')[1]);
        socket.write(count === 1 ? first + ok('stray') : ok('own'));
      }),
    );
    const pool = securePool({ maxConnections: 1 });
    const post = (path) => textOf(pool.request({ url: `https://${server.address}${path}`, method: 'POST' }));
    expect((await Promise.all([post('/1'), post('/2')]))[1]).toBe('own');
    expect(paths).toEqual(['/1', '/2']);
  });
});

describe('HTTP/2', () => {
  const [DATA, HEADERS, RST_STREAM, SETTINGS, END_STREAM, END_HEADERS] = [0, 1, 3, 4, 1, 4];
  const STATUS_200 = [0x88];
  const LENGTH_9 = [0x0f, 0x0d, 1, 0x39];

  function frame(type, flags, stream, payload = []) {
    const head = Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, stream]);
    return Buffer.concat([head, Buffer.from(payload)]);
  }

  /** Answers each request with the frames that `reply` gives. `types` are those of the frames received. */
  async function framesServer(reply) {
    const types = [];
    const server = await tlsServer({ ...identity, ALPNProtocols: ['h2'] }, (socket) => {
      let received = Buffer.alloc(0);
      let at = 24;
      socket.write(Buffer.concat([frame(SETTINGS, 0, 0), frame(SETTINGS, 1, 0)]));
      socket.on('data', (chunk) => {
        received = Buffer.concat([received, chunk]);
        for (; at + 9 <= received.length; at += 9 + received.readUIntBE(at, 3)) {
          types.push(received[at + 3]);
          if (received[at + 3] === HEADERS) socket.write(Buffer.concat(reply(received[at + 8])));
        }
      });
    });
    return Object.assign(server, { url: `https://${server.address}`, types });
  }

  test('a reset with NO_ERROR in the body is an error', async () => {
    const server = await framesServer((id) => [
      frame(HEADERS, END_HEADERS, id, STATUS_200),
      frame(DATA, 0, id, 'half'),
      frame(RST_STREAM, 0, id, [0, 0, 0, 0]),
    ]);
    await expect(textOf(securePool({ http2: true }).request({ url: server.url }))).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: 'body',
    });
  });

  test('such a reset does no harm once the stated length has arrived', async () => {
    const server = await framesServer((id) => [
      frame(HEADERS, END_HEADERS, id, [...STATUS_200, ...LENGTH_9]),
      frame(DATA, 0, id, 'nine long'),
      frame(RST_STREAM, 0, id, [0, 0, 0, 0]),
    ]);
    expect(await textOf(securePool({ http2: true }).request({ url: server.url }))).toBe('nine long');
  });

  test('such a reset ends a request whose upload is waiting for the window', async () => {
    const server = await framesServer((id) => [frame(RST_STREAM, 0, id, [0, 0, 0, 0])]);
    const request = { url: server.url, method: 'POST', body: Buffer.alloc(200_000) };
    await expect(securePool({ http2: true }).request(request, { timeout: 5000 })).rejects.toMatchObject({
      code: 'ECONNRESET',
    });
  });

  test('no answer loses the data that came with its head, while other requests are being written', async () => {
    const server = await framesServer((id) => [
      frame(HEADERS, END_HEADERS, id, STATUS_200),
      frame(DATA, 0, id, 'first '),
      frame(DATA, END_STREAM, id, 'last'),
    ]);
    const pool = securePool({ http2: true });
    const inTurn = async () => {
      for (let turn = 0; turn < 12; turn++) {
        expect(await textOf(pool.request({ url: server.url }))).toBe('first last');
        if (turn % 2 === 0) await setImmediate();
      }
    };
    await Promise.all(Array.from({ length: 10 }, inTurn));
  });

  test.each(['half', 'more than nine'])('"%s" for a Content-Length of 9 is an error', async (body) => {
    const server = await framesServer((id) => [
      frame(HEADERS, END_HEADERS, id, [...STATUS_200, ...LENGTH_9]),
      frame(DATA, END_STREAM, id, body),
    ]);
    await expect(textOf(securePool({ http2: true }).request({ url: server.url }))).rejects.toMatchObject({
      name: 'HawserError',
    });
  });

  test.each([
    ['a head that cannot be decoded', (id) => frame(HEADERS, END_HEADERS, id, [0xff, 0x7f])],
    ['data for no stream', () => frame(DATA, 0, 0, 'x')],
  ])('%s fails the request before its deadline, and the next gets a new connection', async (_name, bad) => {
    const server = await framesServer((id) => [
      server.accepted === 1 ? bad(id) : frame(HEADERS, END_HEADERS | END_STREAM, id, STATUS_200),
    ]);
    const pool = securePool({ http2: true });
    await expect(pool.request({ url: server.url }, { timeout: 3000 })).rejects.toMatchObject({
      code: 'ERR_HTTP2_ERROR',
      phase: 'headers',
    });
    expect(await pool.request({ url: server.url })).toMatchObject({ status: 200, reused: false });
  });

  test('a server that is slow to read and to answer is not taken for a broken one', async () => {
    const server = await listen(
      http2.createSecureServer(
        { ...identity, settings: { initialWindowSize: 1 << 30 } },
        async (request, response) => {
          request.stream.session.setLocalWindowSize(1 << 30);
          await sleep(700);
          response.end(String(Buffer.concat(await request.toArray()).length));
        },
      ),
    );
    const relay = await tcpServer(async (socket) => {
      const onward = connect(server.port, server.host).on('error', () => {});
      onward.pipe(socket).pipe(onward);
      await until(() => socket.bytesRead > 200_000);
      socket.unpipe(onward);
      await sleep(1000);
      socket.pipe(onward);
    });
    const request = { url: `https://${relay.address}`, method: 'PUT', body: Buffer.alloc(30_000_000) };
    expect(await textOf(securePool({ http2: true }).request(request))).toBe('30000000');
  });

  test('a stream that has ended is not reset, which servers count as abuse', async () => {
    const server = await framesServer((id) => [
      frame(HEADERS, END_HEADERS, id, STATUS_200),
      frame(DATA, END_STREAM, id, 'all'),
    ]);
    const pool = securePool({ http2: true });
    for (const body of [undefined, Buffer.from('x'), undefined]) {
      expect(await textOf(pool.request({ url: server.url, method: 'PUT', body }))).toBe('all');
    }
    expect(server.types).not.toContain(RST_STREAM);
  });

  test('a silent connection is also given up when the limit is AbortSignal.timeout', async () => {
    const server = await framesServer((id) =>
      id === 1 ? [frame(HEADERS, END_HEADERS | END_STREAM, id, STATUS_200)] : [],
    );
    const pool = securePool({ http2: true });
    await textOf(pool.request({ url: server.url }));
    await expect(pool.request({ url: server.url }, { signal: AbortSignal.timeout(100) })).rejects.toThrow();
    await sleep(10);
    expect((await pool.request({ url: server.url }, { timeout: 3000 })).reused).toBe(false);
  });
});
