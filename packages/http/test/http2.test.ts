import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Authority, drip, httpServer, leakCheck, listen, runModule, until } from '@hawser/test-utils';
import { tlsDialer } from '@hawser/tls';
import { describe, expect, test } from 'vitest';
import { plainPool, textOf } from './client.js';

const root = await Authority.root();
const identity = await root.issue({ names: ['127.0.0.1'] });
const h2Pool = (options = {}) => plainPool({ dial: tlsDialer({ ca: root.pem }), http2: true, ...options });
const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;

async function h2Server(onStream, options = {}) {
  const server = http2.createSecureServer({ ...identity, ...options });
  server.on('stream', (stream, headers) =>
    onStream(
      stream.on('error', () => {}),
      headers,
    ),
  );
  const started = await listen(server);
  return Object.assign(started, { url: `https://${started.address}` });
}

function answer(stream, body) {
  stream.respond({ ':status': 200 });
  stream.end(body);
}

describe('choosing the protocol', () => {
  test('concurrent requests share one connection', async () => {
    const held = [];
    const server = await h2Server((stream, headers) => {
      if (held.push(() => answer(stream, headers[':path'])) === 50) for (const send of held.reverse()) send();
    });
    const pool = h2Pool();
    const paths = Array.from({ length: 50 }, (_, index) => `/${index}`);
    expect(await Promise.all(paths.map((path) => textOf(pool.request({ url: server.url + path }))))).toEqual(
      paths,
    );
    expect(server.accepted).toBe(1);
  });

  test('a server without it is spoken to in HTTP/1.1, on as many connections as it takes', async () => {
    const held = [];
    const server = await httpServer(
      (_request, response) => held.push(response) === 3 && held.map((each) => each.end()),
      { tls: identity },
    );
    const pool = h2Pool();
    const responses = await Promise.all([1, 2, 3].map(() => pool.request({ url: server.url })));
    expect(responses.map(({ version }) => version)).toEqual(['1.1', '1.1', '1.1']);
  });

  test("the server's limit on streams makes requests queue", async () => {
    const streams = [];
    const server = await h2Server((stream) => streams.push(stream) && stream.respond({ ':status': 200 }), {
      settings: { maxConcurrentStreams: 1 },
    });
    const pool = h2Pool({ maxConnections: 1 });
    await pool.request({ url: server.url });
    await expect(pool.request({ url: server.url }, { timeout: 50 })).rejects.toMatchObject({
      phase: 'queue',
    });
    const next = pool.request({ url: server.url });
    streams[0].end();
    expect((await next).status).toBe(200);
  });

  test('a connection carries at most 1,000 streams, whatever the server allows', async () => {
    const server = await h2Server((stream) => stream.respond({ ':status': 200 }), { maxSessionMemory: 100 });
    const pool = h2Pool({ maxConnections: 1 });
    await Promise.all(Array.from({ length: 1000 }, () => pool.request({ url: server.url })));
    await expect(pool.request({ url: server.url }, { timeout: 50 })).rejects.toMatchObject({
      phase: 'queue',
    });
  });
});

describe('messages', () => {
  test('headers, a large body and trailers go both ways', async () => {
    const content = randomBytes(3_000_000).toString('hex');
    let seen: object;
    const server = await h2Server((stream, headers) => {
      seen = headers;
      stream.additionalHeaders({ ':status': 103 });
      stream.respond({ ':status': 201, 'set-cookie': ['a=1', 'b=2'] }, { waitForTrailers: true });
      const sum = once(stream, 'trailers');
      stream.on('wantTrailers', async () => stream.sendTrailers({ echo: (await sum)[0].sum })).pipe(stream);
    });
    const response = await h2Pool().request({
      url: `${server.url}/x?y`,
      method: 'POST',
      headers: ['Host', 'v.test', 'Connection', 'keep-alive', 'X-A', '1', 'X-A', '2'],
      body: Readable.from([content]),
      trailers: () => ['Sum', '7'],
    });
    expect((await textOf(response)) === content).toBe(true);
    expect(response).toMatchObject({ version: '2', status: 201, remote: { port: server.port } });
    expect(response.headers.getAll('set-cookie')).toEqual(['a=1', 'b=2']);
    expect(response.trailers.get('echo')).toBe('7');
    expect(seen).toMatchObject({ ':authority': 'v.test', ':path': '/x?y', 'x-a': '1, 2' });
    expect(seen).not.toHaveProperty('connection');
  });

  test('10,000 1xx responses are passed over, and one more fails that request alone', async () => {
    const server = await h2Server(async (stream, headers) => {
      for (let sent = 1; sent <= Number(headers[':path'].slice(1)); sent++) {
        stream.additionalHeaders({ ':status': 103 });
        if (sent % 500 === 0) await sleep(1);
      }
      if (!stream.destroyed) answer(stream, 'at last');
    });
    const pool = h2Pool();
    await expect(pool.request({ url: `${server.url}/10001` })).rejects.toMatchObject({
      code: 'ERR_HTTP2_STREAM_ERROR',
      phase: 'headers',
      message: expect.stringContaining('more than 10000 1xx responses'),
    });
    expect(await textOf(pool.request({ url: `${server.url}/10000` }))).toBe('at last');
    expect(server.accepted).toBe(1);
  });

  test('CONNECT is sent with its authority alone, and gets the answer', async () => {
    let seen = {};
    const server = await h2Server((stream, headers) => {
      seen = headers;
      stream.respond({ ':status': 405 }, { endStream: true });
    });
    const response = await h2Pool().request({ url: `${server.url}/x`, method: 'CONNECT' });
    expect(response.status).toBe(405);
    expect(Object.entries(seen)).toEqual([
      [':method', 'CONNECT'],
      [':authority', server.address],
    ]);
  });

  test.each([
    ['UTF-8 that ends in 0xA0', ['X', 'voil\xc3\xa0'], { x: 'voil\xc3\xa0' }],
    ['padded values', ['Host', ' v.test ', 'X', '\ta '], { ':authority': 'v.test', x: 'a' }],
    ['trailers among other TE values', ['TE', 'gzip, Trailers', 'TE', 'trailers'], { te: 'trailers' }],
    ['a head over 64 KiB', ['X', 'a'.repeat(40_000), 'Y', 'b'.repeat(40_000)], { y: 'b'.repeat(40_000) }],
  ])('a request can have %s, as over HTTP/1.1', async (_name, headers, expected) => {
    const server = await h2Server((stream, seen) => answer(stream, JSON.stringify(seen)), {
      settings: { maxHeaderListSize: 1 << 20 },
    });
    expect(JSON.parse(await textOf(h2Pool().request({ url: server.url, headers })))).toMatchObject(expected);
  });

  test.each(['head', 'trailers'])(
    '256 KiB is the limit on the %s, from the first request on',
    async (part) => {
      const server = await h2Server(
        (stream, headers) => {
          const fields = { x: Array(Number(headers[':path'].slice(1))).fill('a'.repeat(1024 - 1 - 32)) };
          stream.respond(part === 'head' ? fields : {}, { waitForTrailers: part === 'trailers' });
          stream.on('wantTrailers', () => stream.sendTrailers(fields)).end('ok');
        },
        { maxSendHeaderBlockLength: 1 << 20 },
      );
      const pool = h2Pool();
      for (const _ of ['first', 'later']) {
        await expect(textOf(pool.request({ url: `${server.url}/257` }))).rejects.toMatchObject({
          code: 'ERR_HTTP2_STREAM_ERROR',
        });
        expect(await textOf(pool.request({ url: `${server.url}/255` }))).toBe('ok');
      }
    },
  );

  test.each([
    ['HEAD', { ':status': 200, 'content-length': 9 }],
    ['GET', { ':status': 204 }],
    ['GET', { ':status': 200 }],
  ])('%s answered with only %j has an empty body', async (method, head) => {
    const server = await h2Server((stream) => stream.respond(head, { endStream: true }));
    expect(await textOf(h2Pool().request({ url: server.url, method }))).toBe('');
  });

  test('a slow reader gets all of a body whose connection has since closed', async () => {
    const server = await h2Server((stream) => {
      answer(stream, 'x'.repeat(600_000));
      stream.session.close();
    });
    const response = await h2Pool().request({ url: server.url });
    await sleep(300);
    expect(await textOf(response)).toHaveLength(600_000);
  });

  test('an unread body holds back its own stream and no other', async () => {
    const server = await h2Server(async (stream, headers) => {
      if (headers[':path'] === '/small') return answer(stream, 'small');
      stream.respond({ ':status': 200 });
      for (let written = 0; written < 32; written++)
        await new Promise((resolve) => stream.write(Buffer.alloc(1 << 20), resolve));
      stream.end();
    });
    const pool = h2Pool();
    const big = await pool.request({ url: server.url });
    await sleep(200);
    expect(await textOf(pool.request({ url: `${server.url}/small` }))).toBe('small');
    // 256 KiB and the window of 1 MiB, with room for the stream's own buffer and for framing.
    expect(big.socket.bytesRead).toBeLessThan((256 + 1024 + 128) * 1024);
    expect(await textOf(big)).toHaveLength(32 << 20);
  });

  test('a body that is awaited keeps the process alive, and one that nobody reads does not', async () => {
    const server = await h2Server((stream, headers) => {
      stream.respond({ ':status': 200 });
      stream.write(
        Buffer.alloc(4 << 20),
        () => headers[':path'] === '/ends' && setTimeout(() => stream.end(), 100),
      );
    });
    const result = await runModule(`
      import { setTimeout as sleep } from 'node:timers/promises';
      import { createPool } from '@hawser/http';
      import { tlsDialer } from '@hawser/tls';
      const pool = createPool({ dial: tlsDialer({ ca: ${JSON.stringify(root.pem)} }), http2: true });
      await pool.request({ url: '${server.url}/unread' });
      const { body } = await pool.request({ url: '${server.url}/ends' });
      await sleep(200);
      let total = 0;
      for await (const chunk of body) total += chunk.length;
      console.log(total);`);
    expect(result).toMatchObject({ code: 0, stdout: `${4 << 20}\n` });
  });

  test('an early refusal of an upload is returned', async () => {
    const server = await h2Server((stream) => {
      stream.respond({ ':status': 413 });
      stream.end('no');
    });
    const response = await h2Pool().request({ url: server.url, method: 'PUT', body: Buffer.alloc(20 << 20) });
    expect([response.status, await textOf(response)]).toEqual([413, 'no']);
  });
});

describe('faults', () => {
  test.each([
    ['a reset stream', (stream) => stream.destroy(new Error('x'))],
    ['a lost connection', (_stream, server) => server.sockets.forEach((socket) => void socket.destroy())],
    ['GOAWAY with an error', (stream) => stream.session.goaway(NGHTTP2_INTERNAL_ERROR)],
    ['a destroyed session', (stream) => stream.session.destroy()],
  ])('%s in the body is an error, never half a body', async (_name, cut) => {
    const server = await h2Server((stream) => {
      stream.respond({ ':status': 200 });
      stream.write('half', () => setTimeout(cut, 50, stream, server));
    });
    const nothingLeft = leakCheck();
    const pool = h2Pool();
    await expect(textOf(pool.request({ url: server.url }))).rejects.toMatchObject({
      name: 'HawserError',
      phase: 'body',
    });
    pool.close();
    await nothingLeft();
  });

  test('a reset that a write meets first fails a request, which does not wait for its deadline', async () => {
    const server = await h2Server((stream) => stream.respond({ ':status': 200 }));
    const nothingLeft = leakCheck();
    const pool = h2Pool();
    const [waiting, ...others] = await Promise.all(
      [1, 2, 3, 4].map(() => pool.request({ url: server.url }, { timeout: 5000 })),
    );
    await sleep(50);
    for (const socket of server.sockets) socket.resetAndDestroy();
    // Cancelling writes at once, before the loop can read.
    for (const { body } of others) body.cancel();
    await expect(textOf(waiting)).rejects.toMatchObject({ code: 'ECONNRESET', phase: 'body' });
    await nothingLeft();
  });

  test('a deadline cancels its own stream and leaves the others', async () => {
    const codes = [];
    const server = await h2Server((stream, headers) => {
      stream.on('close', () => codes.push(stream.rstCode)).respond({ ':status': 200 });
      if (headers[':path'] === '/drip') drip(stream, 'x', 10);
      else until(() => codes.length > 0).then(() => stream.end('fine'));
    });
    const pool = h2Pool();
    const other = await pool.request({ url: server.url });
    await expect(textOf(pool.request({ url: `${server.url}/drip` }, { timeout: 300 }))).rejects.toMatchObject(
      {
        code: 'ETIMEDOUT',
        phase: 'body',
      },
    );
    expect(await textOf(other)).toBe('fine');
    expect(codes[0]).toBe(NGHTTP2_CANCEL);
    expect(server.accepted).toBe(1);
  });

  test('a connection that stayed silent is not used again', async () => {
    let count = 0;
    const server = await h2Server((stream) => count++ !== 1 && answer(stream, 'ok'));
    const pool = h2Pool();
    await textOf(pool.request({ url: server.url }));
    await expect(pool.request({ url: server.url }, { timeout: 300 })).rejects.toMatchObject({
      phase: 'headers',
    });
    expect(await textOf(pool.request({ url: server.url }))).toBe('ok');
    expect(server.accepted).toBe(2);
  });

  test('an upload that fails is not ended as if it were whole', async () => {
    const body = new PassThrough();
    let code: number;
    const endedWhole = [];
    const server = await h2Server((stream) => {
      stream.on('close', () => (code = stream.rstCode)).once('data', () => body.destroy(new Error('disk')));
      stream.on('end', () => endedWhole.push(!stream.rstCode && !stream.destroyed));
    });
    body.write('part');
    await expect(h2Pool().request({ url: server.url, method: 'PUT', body })).rejects.toMatchObject({
      phase: 'send',
    });
    await until(() => code !== undefined);
    expect(code).toBeGreaterThan(0);
    expect(endedWhole).not.toContain(true);
  });

  test('a refused POST is sent again, but not for ever', async () => {
    let refusals = 2;
    const server = await h2Server((stream) =>
      refusals-- > 0 ? stream.close(NGHTTP2_REFUSED_STREAM) : answer(stream, 'ok'),
    );
    const pool = h2Pool();
    const post = () => textOf(pool.request({ url: server.url, method: 'POST', body: Buffer.from('x') }));
    expect(await post()).toBe('ok');
    refusals = 1000;
    await expect(post()).rejects.toMatchObject({ code: 'ERR_HTTP2_STREAM_ERROR' });
    expect(refusals).toBe(991);
  });

  test('a POST that GOAWAY counts as accepted is not sent again, whatever the error code', async () => {
    let count = 0;
    const server = await h2Server((stream) => {
      count++;
      stream.session.goaway(NGHTTP2_REFUSED_STREAM, stream.id);
    });
    await expect(h2Pool().request({ url: server.url, method: 'POST' })).rejects.toMatchObject({
      code: 'ERR_HTTP2_SESSION_ERROR',
    });
    expect(count).toBe(1);
  });

  test('after GOAWAY the accepted requests finish, and the rest move to a new connection', async () => {
    const streams = [];
    const server = await h2Server((stream, headers) => {
      if (server.accepted > 1) return answer(stream, `second ${headers[':path']}`);
      if (streams.push(stream) < 3) return;
      stream.session.goaway(0, streams[0].id);
      setTimeout(answer, 100, streams[0], 'first');
    });
    const pool = h2Pool();
    const bodies = await Promise.all(
      [1, 2, 3].map((n) => textOf(pool.request({ url: `${server.url}/${n}`, method: 'POST' }))),
    );
    expect(bodies).toEqual(['first', 'second /2', 'second /3']);
    await until(() => server.sockets.size === 1);
  });

  test('a burst gets through a server that takes two requests a connection, oldest first', async () => {
    const handled = [];
    const server = await h2Server((stream, headers) => {
      if (stream.id > 3) return;
      if (stream.id === 3) stream.session.goaway(0, 3);
      handled.push(headers[':path']);
      answer(stream, headers[':path']);
    });
    const pool = h2Pool({ maxConnections: 1 });
    const paths = Array.from({ length: 40 }, (_, index) => `/${index}`);
    const post = (path) => textOf(pool.request({ url: server.url + path, method: 'POST' }));
    expect(await Promise.all(paths.map(post))).toEqual(paths);
    expect(handled).toEqual(paths);
  });
});
