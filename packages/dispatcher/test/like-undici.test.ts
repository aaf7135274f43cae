// One table of cases. Each runs with every version of undici, on our dispatcher and on that version's Agent.

import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter, once } from 'node:events';
import http2 from 'node:http2';
import { PassThrough, Readable, Stream, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import {
  Authority,
  closedPort,
  drip,
  httpServer,
  listen,
  rawHttpServer,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { chat, mirror, ours, rejection, theirs, UNDICI, webSocketEcho } from './peers.js';

const authority = await Authority.root();
const identity = await authority.issue({ names: ['127.0.0.1', 'api.test'] });
const tls = { ca: authority.pem };
const OK = 'HTTP/1.1 200 OK\r\n';
const HI = `${OK}Content-Length: 2\r\n\r\nhi`;
const BIG = Buffer.alloc(64 * 1024, 'x');

const SUBJECTS = Object.entries(UNDICI).flatMap(([version, undici]) => [
  { version: Number(version), undici, on: 'our dispatcher', make: ours },
  { version: Number(version), undici, on: 'its Agent', make: (options) => theirs(undici, options) },
]);

describe.each(SUBJECTS)('undici $version on $on', ({ version, undici, make }) => {
  const { errors, interceptors } = undici;
  const request = (url, options?, dispatcher = make()) => undici.request(url, { dispatcher, ...options });
  const json = async (...all) => (await request(...all)).body.json();
  const read = async (...all) => (await request(...all)).body.text();

  // The functions of undici call `dispatch`. The methods of the same names are the dispatcher's own.
  describe.each(['function', 'method'])('by %s', (style) => {
    const call = (name, origin, options, ...rest) => {
      const all = { method: 'GET', path: '/', ...options };
      const dispatcher = make();
      return style === 'method'
        ? dispatcher[name]({ origin, ...all }, ...rest)
        : undici[name](origin, { dispatcher, ...all }, ...rest);
    };

    test('request gives 1xx, the status, repeated headers, the body and trailers', async () => {
      const server = await rawHttpServer(
        'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 404 Gone Fishing\r\nX-A: 1\r\nx-a: 2\r\n' +
          'Transfer-Encoding: chunked\r\n\r\n5\r\n\xef\xbb\xbfhi\r\n0\r\nX-Sum: 9\r\n\r\n',
      );
      const infos = [];
      const response = await call('request', server.url, { opaque: 7, onInfo: (info) => infos.push(info) });
      expect(response).toMatchObject({ statusCode: 404, headers: { 'x-a': ['1', '2'] }, opaque: 7 });
      expect(infos).toEqual([{ statusCode: 103, headers: { link: '</a>' } }]);
      expect(response.body.bodyUsed).toBe(false);
      expect(await response.body.text()).toBe('hi');
      expect(response.trailers).toEqual({ 'x-sum': '9' });
      await expect(async () => response.body.text()).rejects.toThrow();
    });

    test('request gives raw headers, and takes a callback', async () => {
      const { url } = await rawHttpServer(HI);
      const [error, data] = await new Promise((resolve) =>
        call('request', url, { responseHeaders: 'raw' }, (...all) => resolve(all)),
      );
      expect([error, data.headers]).toEqual([null, ['Content-Length', '2']]);
    });

    test('a body reads as bytes, a blob or a web stream, or is dumped', async () => {
      const { url } = await rawHttpServer(`${OK}Content-Type: a/b\r\nContent-Length: 2\r\n\r\nhi`);
      const body = async () => (await call('request', url)).body;
      expect([...(await (await body()).bytes())]).toEqual([104, 105]);
      expect((await (await body()).arrayBuffer()).byteLength).toBe(2);
      expect(await (await body()).blob()).toMatchObject({ size: 2, type: 'a/b' });
      expect(await text((await body()).body)).toBe('hi');
      const dumped = await body();
      await dumped.dump();
      expect(dumped.destroyed).toBe(true);
    });

    test('destroying a body closes its connection', async () => {
      const server = await rawHttpServer(`${OK}\r\nstart`);
      const { body } = await call('request', server.url);
      const [socket] = server.sockets;
      body.on('error', () => {}).destroy();
      await until(() => socket.destroyed);
    });

    test('a signal ends a request before, while and after the head comes', async () => {
      const reason = new Error('enough');
      const silent = await rawHttpServer('');
      expect(await rejection(call('request', silent.url, { signal: AbortSignal.abort(reason) }))).toBe(
        reason,
      );
      const emitter = new EventEmitter();
      const waiting = rejection(call('request', silent.url, { signal: emitter }));
      await until(() => silent.heads.length === 1);
      emitter.emit('abort');
      expect(await waiting).toBeInstanceOf(errors.RequestAbortedError);

      const endless = await rawHttpServer(`${OK}\r\nstart`);
      const controller = new AbortController();
      const { body } = await call('request', endless.url, { signal: controller.signal });
      const reading = rejection(body.text());
      controller.abort(reason);
      expect(await reading).toBe(reason);
    });

    test('stream writes to a slow sink, and passes its failure on', async () => {
      const { url } = await httpServer((_request, response) =>
        response.end(Buffer.concat(Array(8).fill(BIG))),
      );
      let size = 0;
      const slow = new Writable({
        write(chunk, _encoding, done) {
          size += chunk.length;
          setImmediate().then(() => done());
        },
      });
      const result = await call('stream', url, { opaque: slow }, ({ opaque }) => opaque);
      expect([size, result.trailers]).toEqual([8 * BIG.length, {}]);
      const full = new Error('disk full');
      const failing = () => new Writable({ write: (_chunk, _encoding, done) => done(full) });
      expect(await rejection(call('stream', url, {}, failing))).toBe(full);
      expect(await rejection(call('stream', url, {}, () => 5))).toBeInstanceOf(
        errors.InvalidReturnValueError,
      );
    });

    test('pipeline streams both ways, and sends a GET with no body', async () => {
      const echo = await httpServer((incoming, response) => incoming.pipe(response));
      const duplex = call('pipeline', echo.url, { method: 'PUT' }, ({ body }) => body);
      duplex.write('ping');
      expect(String(await once(duplex, 'data'))).toBe('ping');
      duplex.pause().end(BIG);
      expect(await text(duplex)).toHaveLength(BIG.length);
      const get = call('pipeline', (await mirror()).url, {}, ({ body }) => body).end();
      expect(JSON.parse(await text(get)).headers).not.toHaveProperty('transfer-encoding');
    });

    test('upgrade gives the socket with the bytes that followed the head', async () => {
      const server = await rawHttpServer(
        'HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: chat\r\n\r\nearly',
      );
      const { socket, headers } = await call('upgrade', server.url, { protocol: 'chat' });
      expect(headers.upgrade).toBe('chat');
      expect(server.heads[0]).toMatch(/connection: upgrade\r\nupgrade: chat/);
      await setTimeout(5);
      expect(String(await once(socket, 'data'))).toBe('early');
      socket.destroy();
      const refusing = await rawHttpServer(HI);
      expect(await rejection(call('upgrade', refusing.url))).toBeInstanceOf(errors.SocketError);
    });

    test('connect gives a tunnel, or the refusal with its socket', async () => {
      const server = await rawHttpServer(`${OK}\r\nearly`);
      const { socket, statusCode } = await call('connect', server.url, { path: '/db.test:5432' });
      expect([statusCode, String(await once(socket, 'data'))]).toEqual([200, 'early']);
      expect(server.heads[0]).toMatch(/^CONNECT \/db.test:5432 /);
      socket.destroy();
      const refusing = await rawHttpServer('HTTP/1.1 403 No\r\nContent-Length: 2\r\n\r\nno');
      const refused = await call('connect', refusing.url);
      expect([refused.statusCode, String(await once(refused.socket, 'data'))]).toEqual([403, 'no']);
      refused.socket.destroy();
    });
  });

  test('reads the reason phrase as UTF-8, and names a reply that is not HTTP', async () => {
    const accented = await rawHttpServer((socket) =>
      socket.write(Buffer.from('HTTP/1.1 201 Créé\r\nContent-Length: 0\r\n\r\n')),
    );
    const garbled = await rawHttpServer('SSH-2.0-x\r\n\r\n');
    expect((await undici.fetch(accented.url, { dispatcher: make() })).statusText).toBe('Créé');
    expect((await rejection(request(garbled.url))).name).toBe('HTTPParserError');
  });

  test("serves undici's RetryAgent", async () => {
    const statuses = [503, 200];
    const server = await httpServer((_, response) => response.writeHead(statuses.shift()).end('hi'));
    const { statusCode, body } = await request(
      server.url,
      {},
      new undici.RetryAgent(make(), { minTimeout: 1 }),
    );
    expect([statusCode, await body.text()]).toEqual([200, 'hi']);
  });

  test('sends every kind of body', async () => {
    const { url } = await mirror();
    const dispatcher = make();
    const bytes = () => new TextEncoder().encode('héllo');
    const pipeOnly = () => {
      const stream = Object.assign(new Stream(), { readable: true, resume() {}, pause() {}, destroy() {} });
      const emit = () => setImmediate().then(() => stream.emit('data', 'héllo') && stream.emit('end'));
      return stream.on('newListener', (name) => name === 'data' && emit());
    };
    const sized = ['héllo', Buffer.from('héllo'), bytes(), bytes().buffer, new DataView(bytes().buffer)];
    for (const body of [...sized, new Blob(['héllo']), new PassThrough().end('héllo')]) {
      const seen = await json(url, { method: 'POST', body }, dispatcher);
      expect([seen.body, seen.headers['content-length']]).toEqual(['héllo', '6']);
    }
    const generator = async function* () {
      yield* ['hé', '', Buffer.from('llo')];
    };
    const web = new Blob(['héllo']).stream();
    for (const body of [Readable.from(['hé', 'llo']), generator(), ['hé', 'llo'].values(), web, pipeOnly()]) {
      const seen = await json(url, { method: 'POST', body }, dispatcher);
      expect([seen.body, seen.headers['transfer-encoding']]).toEqual(['héllo', 'chunked']);
    }
    expect((await json(url, { method: 'POST' }, dispatcher)).headers['content-length']).toBe('0');
    expect(
      (await json(url, { method: 'GET', body: '' }, dispatcher)).headers['content-length'],
    ).toBeUndefined();
    const typed = await json(url, { method: 'PUT', body: new Blob(['1'], { type: 'a/b' }) }, dispatcher);
    expect(typed.headers['content-type']).toBe('a/b');
  });

  test('sends a form with its length', async () => {
    const form = new undici.FormData();
    form.append('a', 'é');
    form.append('file', new Blob(['bytes'], { type: 'a/b' }), 'f.bin');
    const { headers, body } = await json((await mirror()).url, { method: 'POST', body: form });
    const parsed = await new Response(body, { headers }).formData();
    expect([parsed.get('a'), parsed.get('file').name, await parsed.get('file').text()]).toEqual([
      'é',
      'f.bin',
      'bytes',
    ]);
    expect(Number(headers['content-length'])).toBe(Buffer.byteLength(body));
  });

  test('sends every form of headers, a query, and a path as it is', async () => {
    const { url, address } = await mirror();
    const dispatcher = make();
    const pairs = Object.entries({ a: '1, 2', b: '' });
    for (const headers of [
      { a: ['1', 2], b: null, c: undefined },
      ['a', 1, 'A', '2', 'b', ''],
      new Map(pairs),
      new Headers(pairs),
    ]) {
      const seen = await json(url, { headers }, dispatcher);
      expect(seen.headers).toEqual({ host: address, connection: 'keep-alive', a: '1, 2', b: '' });
    }
    expect((await json(url, { query: { a: [1, 'é'] } }, dispatcher)).url).toBe('/?a=1&a=%C3%A9');
    const { body } = await dispatcher.request({ origin: new URL(url), method: 'GET', path: '//a/../%zz?' });
    expect((await body.json()).url).toBe('//a/../%zz?');
  });

  test.each([
    { path: 'no-slash' },
    { path: '/a b' },
    { path: 5 },
    { method: 'G T' },
    { origin: undefined },
    { origin: 'ftp://127.0.0.1' },
    { headers: 'a: b' },
    { headers: ['a'] },
    { headers: { 'a b': '1' } },
    { headers: { a: '1\r\nb: 2' } },
    { headers: { a: {} } },
    { headers: { 'transfer-encoding': 'chunked' } },
    { headers: { upgrade: 'h2c' } },
    { headers: { 'content-length': 'many' } },
    { body: { a: 1 } },
    { body: 5 },
    { headersTimeout: -1 },
    { bodyTimeout: 'long' },
    { reset: 'yes' },
    { expectContinue: 1 },
    { maxRedirections: -1 },
    { signal: true },
    { onInfo: 5 },
    { method: 'CONNECT' },
  ])('refuses %j', async (options) => {
    const server = await tcpServer();
    const good = { origin: `http://${server.address}`, path: '/', method: 'POST' };
    const error = await rejection(make().request({ ...good, ...options }));
    expect(error).toBeInstanceOf(errors.InvalidArgumentError);
    expect([error.code, server.accepted]).toEqual(['UND_ERR_INVALID_ARG', 0]);
  });

  test('names each fault with its class and code', async () => {
    const closing = async (bytes) => (await rawHttpServer((socket) => socket.end(bytes))).url;
    const { url } = await mirror();
    const post = (body, length) => ({ method: 'POST', body, headers: { 'content-length': length } });
    for (const [name, target, options] of [
      ['SocketError', await closing('')],
      ['SocketError', await closing(`${OK}Content-Length: 9\r\n\r\nhi`)],
      ['SocketError', await closing('HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n')],
      [
        'ResponseContentLengthMismatchError',
        await closing(`${OK}Connection: close\r\nContent-Length: 9\r\n\r\nhi`),
      ],
      ['HeadersOverflowError', await closing(`${OK}A: ${'a'.repeat(400_000)}\r\n\r\n`)],
      ['RequestContentLengthMismatchError', url, post('abc', '2')],
      ['RequestContentLengthMismatchError', url, post(Readable.from(['abc']), '2')],
      ['RequestContentLengthMismatchError', url, post(Readable.from(['abc']), '4')],
      ['NotSupportedError', url, { headers: { expect: '100-continue' } }],
    ]) {
      const error = await rejection(read(target, options));
      expect([error.name, error.code]).toEqual([name, new errors[name]().code]);
      expect(error).toBeInstanceOf(errors[name]);
      expect(error).toBeInstanceOf(errors.UndiciError);
    }
    expect(await rejection(read(await closing('SSH-2.0\r\n\r\n')))).toBeInstanceOf(errors.HTTPParserError);
    expect((await rejection(read(`http://127.0.0.1:${await closedPort()}`))).code).toBe('ECONNREFUSED');
    const resetting = await rawHttpServer((socket) => socket.resetAndDestroy());
    expect((await rejection(read(resetting.url))).code).toBe('ECONNRESET');
  });

  test("a body's own failure is the request's", async () => {
    const { url } = await mirror();
    const broken = new TypeError('broken');
    const generator = async function* () {
      yield 'a';
      throw broken;
    };
    for (const body of [generator(), Readable.from(generator())]) {
      expect(await rejection(request(url, { method: 'POST', body }))).toBe(broken);
    }
  });

  // undici's timers tick twice a second, so its Agent is timed in one version only.
  test.runIf(make === ours || version === 7)(
    'times out in the handshake, the head and the body',
    async () => {
      const silent = await tcpServer();
      const dripping = await rawHttpServer((socket) => socket.write(`${OK}A: `) && drip(socket, 'a', 5));
      const stalling = await rawHttpServer(`${OK}\r\nstart`);
      const [connect, head, body] = await Promise.all([
        rejection(read(`https://${silent.address}`, {}, make({ connectTimeout: 40 }))),
        rejection(read(dripping.url, { headersTimeout: 40 })),
        rejection(read(stalling.url, {}, make({ bodyTimeout: 40 }))),
      ]);
      expect(connect).toBeInstanceOf(errors.ConnectTimeoutError);
      expect(head).toBeInstanceOf(errors.HeadersTimeoutError);
      expect(body).toBeInstanceOf(errors.BodyTimeoutError);
    },
  );

  test('holds back a server that nobody reads, and a body that no server reads', async () => {
    const counted = (count) =>
      Readable.from(
        (function* () {
          while (count.chunks++ < 2000) yield BIG;
        })(),
      );
    const [down, up] = [{ chunks: 0 }, { chunks: 0 }];
    const source = await httpServer((_request, response) => counted(down).pipe(response));
    const deaf = await tcpServer(() => {});
    (await request(source.url)).body.on('error', () => {});
    request(`http://${deaf.address}`, { method: 'PUT', body: counted(up) }).catch(() => {});
    for (let before = -1; up.chunks === 0 || before !== down.chunks + up.chunks; await setTimeout(30)) {
      before = down.chunks + up.chunks;
    }
    expect(Math.max(down.chunks, up.chunks)).toBeLessThan(1000);
  });

  test('keeps a connection, unless reset or the connection header says otherwise', async () => {
    const ports = [];
    const { url } = await httpServer(
      ({ socket }, response) => ports.push(socket.remotePort) && response.end(),
    );
    const dispatcher = make({ maxConnections: 1 });
    for (const options of [{}, { reset: true }, { headers: { Connection: 'close' } }, {}]) {
      await read(url, options, dispatcher);
    }
    expect(ports.map((port) => ports.indexOf(port))).toEqual([0, 0, 2, 3]);
  });

  test('verifies the name in servername or the Host header', async () => {
    const { url } = await mirror({ tls: identity });
    expect((await json(url, { servername: 'api.test' }, make({ tls }))).servername).toBe('api.test');
    expect((await json(url, { headers: { host: 'api.test:1' } }, make({ tls }))).servername).toBe('api.test');
    const error = await rejection(json(url, { servername: 'other.test' }, make({ tls })));
    expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('speaks HTTP/2', async () => {
    const server = await listen(
      http2.createSecureServer(identity, (incoming, response) => incoming.pipe(response)),
    );
    const options = { method: 'POST', body: 'over h2', expectContinue: true };
    expect(await read(`https://${server.address}`, options, make({ tls, http2: true }))).toBe('over h2');
  });

  test('close waits for requests, and destroy fails them', async () => {
    const server = await rawHttpServer((socket) => setTimeout(10).then(() => socket.write(HI)));
    const closing = make();
    const last = read(server.url, {}, closing);
    const closed = closing.close();
    expect([closing.closed, closing.destroyed]).toEqual([true, false]);
    expect(await rejection(read(server.url, {}, closing))).toBeInstanceOf(errors.ClientClosedError);
    expect(await last).toBe('hi');
    await closed;
    expect(await rejection(closing.close())).toBeInstanceOf(errors.ClientDestroyedError);
    await until(() => server.sockets.size === 0);

    const [destroying, reason] = [make(), new Error('shutdown')];
    const cut = rejection(read(server.url, {}, destroying));
    await new Promise((resolve) => destroying.destroy(reason, resolve));
    expect(await cut).toBe(reason);
    expect(await rejection(read(server.url, {}, destroying))).toBeInstanceOf(errors.ClientDestroyedError);
  });

  test('emits connect, drain, disconnect and connectionError', async () => {
    const { url } = await mirror();
    const dispatcher = make({ maxConnections: 1 });
    const events = ['connect', 'drain', 'disconnect'].map((name) => once(dispatcher, name));
    await Promise.all([read(url, {}, dispatcher), read(url, {}, dispatcher)]);
    await read(url, { reset: true }, dispatcher);
    for (const [origin, targets] of await Promise.all(events)) {
      expect([origin.origin, targets[0]]).toEqual([url, dispatcher]);
    }
    const failed = once(dispatcher, 'connectionError');
    await rejection(read(`http://127.0.0.1:${await closedPort()}`, {}, dispatcher));
    expect((await failed)[2].code).toBe('ECONNREFUSED');
  });

  test.runIf(version < 8)('feeds a handler of the older interface, and pauses when it says so', async () => {
    const { url } = await rawHttpServer(
      `${OK}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\nT: 1\r\n\r\n`,
    );
    const log = [];
    let resume = () => {};
    make().dispatch(
      { origin: url, path: '/', method: 'POST', body: 'sent' },
      {
        onConnect: () => log.push('connect'),
        onBodySent: (chunk) => log.push(`${chunk}`),
        onRequestSent: () => log.push('all sent'),
        onResponseStarted: () => log.push('started'),
        onHeaders(status, raw, given, reason) {
          resume = given;
          log.push(`${status} ${reason} ${raw.every(Buffer.isBuffer)}`);
        },
        onData: (chunk) => log.push(`${chunk}`) && `${chunk}` !== 'a',
        onComplete: (raw) => log.push(`${raw}`),
        onError: (error) => log.push(error),
      },
    );
    await until(() => log.includes('a'));
    await setTimeout(10);
    log.push('resume');
    resume();
    await until(() => log.includes('T,1'));
    expect(log).toEqual(['connect', 'sent', 'all sent', 'started', '200 OK true', 'a', 'resume', 'b', 'T,1']);
  });

  test.runIf(version > 6)('gives a handler of the newer interface its own throw, once', async () => {
    const { url } = await rawHttpServer(HI);
    const [thrown, log] = [new Error('mine'), []];
    make().dispatch(
      { origin: url, path: '/', method: 'GET' },
      {
        onRequestStart() {},
        onResponseStart: (controller) => log.push(`${controller.rawHeaders}`),
        onResponseData() {
          throw thrown;
        },
        onResponseEnd: () => log.push('end'),
        onResponseError: (_controller, error) => log.push(error),
      },
    );
    await until(() => log.length > 1);
    expect(log).toEqual(['Content-Length,2', thrown]);
  });

  test("a callback runs in its caller's async context", async () => {
    const { url } = await mirror();
    const [storage, dispatcher] = [new AsyncLocalStorage(), make({ maxConnections: 1 })];
    const seen = (resolve) =>
      dispatcher.request({ origin: url, path: '/', method: 'GET' }, () => resolve(storage.getStore()));
    expect(await Promise.all([1, 2].map((id) => storage.run(id, () => new Promise(seen))))).toEqual([1, 2]);
  });

  test('fetch posts, follows a redirect and decodes, as the global dispatcher', async () => {
    const { url } = await httpServer(async (incoming, response) => {
      const body = await text(incoming);
      if (incoming.url === '/') response.writeHead(307, { location: '/next' }).end('moved');
      else
        response
          .writeHead(200, { 'content-encoding': 'gzip', 'set-cookie': ['a=1', 'b=2'] })
          .end(gzipSync(body));
    });
    const before = undici.getGlobalDispatcher();
    const dispatcher = make();
    const connected = once(dispatcher, 'connect');
    undici.setGlobalDispatcher(dispatcher);
    const response = await undici
      .fetch(url, { method: 'POST', body: 'hi' })
      .finally(() => undici.setGlobalDispatcher(before));
    expect([response.url, response.headers.getSetCookie(), await response.text()]).toEqual([
      `${url}/next`,
      ['a=1', 'b=2'],
      'hi',
    ]);
    await connected;
  });

  test('WebSocket', async () => {
    const socket = new undici.WebSocket(`ws://${(await webSocketEcho()).address}`, { dispatcher: make() });
    expect(await chat(socket)).toEqual(['welcome', 'echo hi', 1000]);
  });

  test('EventSource', async () => {
    const server = await rawHttpServer(`${OK}Content-Type: text/event-stream\r\n\r\ndata: one\n\n`);
    const source = new undici.EventSource(server.url, { dispatcher: make() });
    expect((await once(source, 'message'))[0].data).toBe('one');
    const [socket] = server.sockets;
    source.close();
    await until(() => socket.destroyed);
  });

  const redirecting = async () => {
    const target = await mirror();
    return httpServer((_request, response) =>
      response.writeHead(303, { location: `${target.url}/b` }).end('see'),
    );
  };
  const secretPost = {
    method: 'POST',
    body: 'x',
    headers: { authorization: 'secret', 'content-type': 'a/b', kept: '1' },
  };
  const expectRedirected = async ({ context, body }) => {
    const { method, url, headers } = await body.json();
    expect([method, url, Object.keys(headers).sort()]).toEqual(['GET', '/b', ['connection', 'host', 'kept']]);
    expect(context.history.map((each) => each.pathname)).toEqual(['/', '/b']);
  };

  test.runIf(version === 6)('follows maxRedirections, and no more', async () => {
    await expectRedirected(await request((await redirecting()).url, { ...secretPost, maxRedirections: 1 }));
    const loop = await rawHttpServer('HTTP/1.1 302 Found\r\nLocation: /\r\nContent-Length: 0\r\n\r\n');
    expect([(await request(loop.url, { maxRedirections: 2 })).statusCode, loop.heads.length]).toEqual([
      302, 3,
    ]);
  });

  test('composes with redirect and retry', async () => {
    const dispatcher = make().compose(interceptors.redirect({ maxRedirections: 2 }));
    await expectRedirected(
      await dispatcher.request({ origin: (await redirecting()).url, path: '/', ...secretPost }),
    );
    const flaky = await rawHttpServer((socket, head, index) => {
      if (index === 0) socket.end();
      else if (index === 1) socket.write('HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n');
      else if (!/range: bytes=2-/.test(head)) socket.end(`${OK}ETag: "1"\r\nContent-Length: 4\r\n\r\nab`);
      else
        socket.write(
          'HTTP/1.1 206 Part\r\nETag: "1"\r\nContent-Range: bytes 2-3/4\r\nContent-Length: 2\r\n\r\ncd',
        );
    });
    expect(await read(flaky.url, {}, make().compose([interceptors.retry({ minTimeout: 1 })]))).toBe('abcd');
  });

  test('composes with dump', async () => {
    const { url } = await rawHttpServer(HI);
    expect(await read(url, {}, make().compose(interceptors.dump()))).toBe('');
  });

  test.runIf(version > 6)('composes with cache, decompress, responseError and dns', async () => {
    let served = 0;
    const { url, port } = await httpServer((incoming, response) => {
      const headers = { 'cache-control': 'max-age=60', 'content-encoding': 'gzip' };
      if (incoming.url === '/missing') response.writeHead(404, { 'content-type': 'text/plain' }).end('none');
      else response.writeHead(200, headers).end(gzipSync(`answer ${++served}`));
    });
    const dispatcher = make().compose(
      interceptors.decompress(),
      interceptors.cache(),
      interceptors.responseError(),
    );
    expect([await read(url, {}, dispatcher), await read(url, {}, dispatcher)]).toEqual([
      'answer 1',
      'answer 1',
    ]);
    const error = await rejection(read(`${url}/missing`, {}, dispatcher));
    expect(error).toMatchObject({ code: 'UND_ERR_RESPONSE', statusCode: 404, body: 'none' });
    const lookup = (_name, _options, done) => done(null, [{ address: '127.0.0.1', family: 4, ttl: 1000 }]);
    expect(
      await read(`http://localhost:${port}/missing`, {}, make().compose(interceptors.dns({ lookup }))),
    ).toBe('none');
    const unsafe = () => make().compose(interceptors.cache(), interceptors.redirect({ maxRedirections: 1 }));
    expect(unsafe).toThrow(errors.InvalidArgumentError);
  });
});
