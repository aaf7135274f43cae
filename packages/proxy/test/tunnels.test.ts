import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { type Dial, milestones } from '@hawser/core';
import { forwardProxy, ProxyError, proxyDialer } from '@hawser/proxy';
import {
  Authority,
  closedPort,
  closeLater,
  httpProxy,
  httpServer,
  leakCheck,
  socksProxy,
  tcpServer,
  tlsServer,
} from '@hawser/test-utils';
import { CertificateError, tlsDialer } from '@hawser/tls';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  asBob,
  BOB,
  echoServer,
  errorOf,
  hosts,
  ping,
  receive,
  resolverOf,
  scripted,
  TARGET,
} from './peers.js';

describe('SOCKS', () => {
  test.each([
    ['socks4', 4, '127.0.0.1', [['target.test', 4]]],
    ['socks4a', 4, 'target.test', []],
    ['socks5', 5, '127.0.0.1', [['target.test', undefined]]],
    ['socks5h', 5, 'target.test', []],
  ])('%s logs in, and resolves the name where its scheme says', async (scheme, version, host, asked) => {
    const [{ port }, proxy] = [await echoServer(), await socksProxy({ hosts, credentials: BOB })];
    const noLeaks = leakCheck();
    const resolver = resolverOf('127.0.0.1');
    expect(await ping(proxyDialer(asBob(`${scheme}://${proxy.address}`), { resolver }), port)).toBe('ping');
    expect(proxy.requests).toEqual([{ version, host, port, username: 'bob' }]);
    expect(resolver.asked).toEqual(asked);
    await noLeaks();
  });

  test('the next address is tried when the proxy cannot reach one', async () => {
    const [{ port }, proxy] = [await echoServer(), await socksProxy()];
    const noLeaks = leakCheck();
    const dial = proxyDialer(proxy.url, { resolver: resolverOf('127.0.0.2', '127.0.0.1') });
    expect(await ping(dial, port)).toBe('ping');
    expect(proxy.requests.map(({ host }) => host)).toEqual(['127.0.0.2', '127.0.0.1']);
    const error = await errorOf(dial, { ...TARGET, port: await closedPort() });
    expect(error).toBeInstanceOf(ProxyError);
    expect(error).toMatchObject({
      code: 'ECONNREFUSED',
      status: 5,
      message: expect.stringMatching(/127.0.0.2.*127.0.0.1 either/),
    });
    await noLeaks();
  });

  test('a forced family holds even if the resolver ignores it', async () => {
    const [{ port }, proxy] = [await echoServer(), await socksProxy()];
    const noLeaks = leakCheck();
    expect(
      await ping(proxyDialer(proxy.url, { resolver: resolverOf('::1', '127.0.0.1'), family: 4 }), port),
    ).toBe('ping');
    const error = await errorOf(proxyDialer(proxy.url, { resolver: resolverOf('::1'), family: 4 }));
    expect(error).toMatchObject({ code: 'ENOTFOUND', phase: 'dns' });
    expect(error).not.toHaveProperty('hop');
    expect(proxy.requests).toMatchObject([{ host: '127.0.0.1' }]);
    await noLeaks();
  });

  test('each set of credentials gets connections of its own', async () => {
    const [{ port }, proxy] = [await echoServer(), await socksProxy({ hosts })];
    for (const user of ['a', 'b']) await ping(proxyDialer(`socks5h://${user}:x@${proxy.address}`), port);
    expect([proxy.accepted, ...proxy.requests.map(({ username }) => username)]).toEqual([2, 'a', 'b']);
  });

  test.skipIf(process.platform === 'win32')('the first hop may be a Unix socket', async () => {
    const [{ port }, proxy] = [await echoServer(), await socksProxy({ hosts })];
    const folder = mkdtempSync(`${tmpdir()}/hawser-`);
    const relay = net.createServer((socket) => socket.pipe(net.connect(proxy.port, proxy.host)).pipe(socket));
    closeLater(() => rmSync(folder, { recursive: true }));
    closeLater(() => relay.close());
    relay.listen(`${folder}/s`);
    expect(await ping(proxyDialer(`socks5h://localhost${folder}/s`), port)).toBe('ping');
  });
});

test('an IPv6 target is bracketed in CONNECT, and 16 bytes in SOCKS5', async () => {
  const received: Buffer[] = [];
  const socks = await tcpServer((socket) =>
    socket.on('data', (chunk) => (received.push(chunk) === 1 ? socket.write('\x05\0') : socket.end())),
  );
  await errorOf(proxyDialer(`socks5h://${socks.address}`), { host: '::1', port: 443 });
  expect(received[1]?.toString('hex')).toBe(`05010004${'0'.repeat(31)}101bb`);
  const http = await httpProxy();
  const port = await closedPort();
  await errorOf(proxyDialer(http.url), { host: '::1', port });
  expect(http.requests).toMatchObject([{ target: `[::1]:${port}`, headers: { host: `[::1]:${port}` } }]);
});

describe('a target that speaks first', () => {
  const SCRIPTS = [
    ['http://', ['HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n']],
    ['http://', ['HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 204\n\n']],
    ['socks4a://', ['\0\x5a\0\0\0\0\0\0']],
    ['socks5h://', ['\x05\0', '\x05\0\0\x01\0\0\0\0\0\0']],
    ['socks5h://', ['\x05\0', '\x05\0\0\x03\x03abc\0\0']],
    ['socks5h://a:b@', ['\x05\x02', '\x01\0', `\x05\0\0\x04${'\0'.repeat(18)}`]],
  ] as const;

  test.each(SCRIPTS)('loses no byte that shares a packet with the reply: %s %j', async (prefix, replies) => {
    const proxy = await scripted(...replies.slice(0, -1), `${replies.at(-1)}220 hello`);
    const noLeaks = leakCheck();
    const socket = await proxyDialer(prefix + proxy.address)(TARGET, { timeout: 10_000 });
    await setTimeout(20);
    expect(socket.constructor).toBe(net.Socket);
    expect(socket.readableFlowing).not.toBe(true);
    expect(socket.listenerCount('error')).toBeGreaterThan(0);
    expect(await receive(socket, 9)).toBe('220 hello');
    await noLeaks();
  });

  /** A socket that delivers these pieces and then ends, whatever is written to it. */
  const delivering =
    (pieces: string[]): Dial =>
    async () => {
      const left = pieces.filter((piece) => piece !== '').map((piece) => Buffer.from(piece, 'latin1'));
      const socket = new net.Socket();
      socket._write = (_chunk, _encoding, done) => done();
      socket._final = (done) => done();
      socket._read = () => void setImmediate(() => socket.push(left.shift() ?? null));
      return socket;
    };
  const outcome = (prefix: string, pieces: string[]): Promise<unknown> =>
    proxyDialer(`${prefix}proxy.test`, { dialer: delivering(pieces) })(TARGET, { timeout: 10_000 }).then(
      async (socket) => (await socket.toArray()).map((chunk) => chunk.toString('latin1')).join(''),
      (error) => (error instanceof ProxyError ? [error.code, error.status] : Promise.reject(error)),
    );

  test('however the replies are split, and a damaged one gives the same result or ProxyError', async () => {
    const damage = fc.option(fc.tuple(fc.nat(), fc.nat(255)), { freq: 2 });
    const property = fc.asyncProperty(
      fc.constantFrom(...SCRIPTS),
      damage,
      fc.integer({ min: 1, max: 9 }),
      async ([prefix, replies], edit, size) => {
        const bytes = Buffer.from(`${replies.join('')}220 hello`, 'latin1');
        if (edit) bytes[edit[0] % bytes.length] = edit[1];
        const text = bytes.toString('latin1');
        const whole = await outcome(prefix, [text]);
        if (!edit) expect(whole).toBe('220 hello');
        expect(await outcome(prefix, text.match(new RegExp(`.{1,${size}}`, 'gs')) ?? [])).toEqual(whole);
      },
    );
    await fc.assert(property, { seed: 1928, numRuns: 400 });
  });
});

describe('chains', () => {
  test("TLS inside TLS inside TLS: each hop's trust, certificate and headers are its own", async () => {
    const [first, second, origin] = [
      await Authority.root('One'),
      await Authority.root('Two'),
      await Authority.root('Origin'),
    ];
    const { cert, key } = await first.issue({ commonName: 'client', usage: 'client' });
    const names = ['proxy.test'];
    const socks = await socksProxy({ hosts });
    const one = await httpProxy({
      hosts,
      credentials: BOB,
      tls: { ...(await first.issue({ names })), ca: first.pem, requestCert: true },
    });
    const two = await httpProxy({ hosts, tls: await second.issue({ names }) });
    const target = await tlsServer(
      { ...(await origin.issue({ names: ['target.test'] })), requestCert: true, rejectUnauthorized: false },
      (socket) => socket.resume().end(socket.getPeerX509Certificate() ? 'cert' : 'none'),
    );
    const noLeaks = leakCheck();
    const chain = (ca: string): Dial =>
      proxyDialer([
        `socks5h://${socks.address}`,
        {
          url: asBob(`https://proxy.test:${one.port}`),
          headers: { 'X-Hop': 'one' },
          tls: { ca: first.pem, cert, key },
        },
        { url: new URL(`https://proxy.test:${two.port}`), tls: { ca } },
      ]);
    expect(await ping(tlsDialer({ dialer: chain(second.pem), ca: origin.pem }), target.port)).toBe('none');
    expect(one.requests).toMatchObject([{ method: 'CONNECT', port: two.port, headers: { 'x-hop': 'one' } }]);
    expect(Object.keys(two.requests[0]?.headers ?? {})).toEqual(['host', 'proxy-connection']);

    const untrustedHop = await errorOf(chain(first.pem));
    expect(untrustedHop).toBeInstanceOf(CertificateError);
    expect(untrustedHop).toMatchObject({ hop: 2, phase: 'tls', tls: { valid: false } });
    const untrustedTarget = await errorOf(tlsDialer({ dialer: chain(second.pem), ca: second.pem }), {
      ...TARGET,
      port: target.port,
    });
    expect(untrustedTarget).toBeInstanceOf(CertificateError);
    expect(untrustedTarget).not.toHaveProperty('hop');
    const anonymous = proxyDialer({ url: one.url, tls: { ca: first.pem, servername: 'proxy.test' } });
    expect(await errorOf(anonymous)).toMatchObject({ hop: 0, phase: 'tls' });
    await noLeaks();
  });

  test('each tunnel is published and timed, and outlives its signal', async () => {
    const [{ port }, socks, http] = [await echoServer(), await socksProxy(), await httpProxy({ hosts })];
    const seen: unknown[] = [];
    const listener = (message: unknown): void => void seen.push(message);
    subscribe('hawser:proxy:tunnel', listener);
    closeLater(() => unsubscribe('hawser:proxy:tunnel', listener));
    const aborter = new AbortController();
    const socket = await proxyDialer([socks.url, asBob(http.url)])(
      { ...TARGET, port },
      { signal: aborter.signal },
    );
    aborter.abort();
    expect(seen).toEqual([
      { hop: 0, proxy: socks.url, host: '127.0.0.1', port: http.port },
      { hop: 1, proxy: http.url, host: 'target.test', port },
    ]);
    expect(milestones(socket).proxy).toBeGreaterThan(milestones(socket).connect as number);
    const megabyte = '0123456789abcdef'.repeat(65_536);
    socket.write(megabyte);
    expect((await receive(socket, megabyte.length)) === megabyte).toBe(true);
  });
});

describe('forwardProxy', () => {
  test('reaches the last hop through the others, ready for a request in absolute form', async () => {
    const root = await Authority.root();
    const origin = await httpServer((_request, response) => response.end('hello'));
    const socks = await socksProxy();
    const proxy = await httpProxy({ credentials: BOB, tls: await root.issue({ names: ['127.0.0.1'] }) });
    const noLeaks = leakCheck();
    const forward = forwardProxy([
      socks.url,
      { url: asBob(proxy.url), headers: [['X-A', '1']], tls: { ca: root.pem } },
    ]);
    expect(forward).toMatchObject({ url: proxy.url, hop: 1, credentials: BOB });
    const [name, value, , basic] = forward?.headers ?? [];
    expect([name, value]).toEqual(['X-A', '1']);
    expect(inspect(forward)).not.toMatch(/s3cret|Basic/);
    const socket = (await forward?.dial(TARGET)) as net.Socket;
    expect(socket).toBeInstanceOf(TLSSocket);
    socket.write(
      `GET ${origin.url}/ HTTP/1.0\r\nHost: ${origin.address}\r\nProxy-Authorization: ${basic}\r\n\r\n`,
    );
    expect(await receive(socket, Number.POSITIVE_INFINITY)).toMatch(/ 200 OK.*hello$/s);
    expect(socks.requests).toMatchObject([{ port: proxy.port }]);
    await noLeaks();
  });

  test('is not for SOCKS, and sends no Basic where auth forbids it', () => {
    expect(forwardProxy(['http://a.test', 'socks5://b.test'])).toBeUndefined();
    for (const auth of ['digest', 'any'] as const) {
      expect(forwardProxy({ url: 'http://a:b@a.test', auth })).toMatchObject({ headers: [], auth });
    }
  });
});

test.each([0, 1])('aia for an https proxy at hop %i fetches by the way to that proxy', async (place) => {
  const root = await Authority.root();
  const issuing = await root.intermediate();
  const repository = await httpServer((_, response) => response.end(issuing.pem));
  const { key, leaf } = await issuing.issue({ names: ['127.0.0.1'], issuerUrls: [repository.url] });
  const [socks, proxy, target] = [
    await socksProxy(),
    await httpProxy({ hosts, tls: { key, cert: leaf } }),
    await echoServer(),
  ];
  const noLeaks = leakCheck();
  const hop = { url: proxy.url, tls: { ca: root.pem, aia: true } };
  expect(await ping(proxyDialer(place === 0 ? hop : [socks.url, hop]), target.port)).toBe('ping');
  expect(socks.requests.map(({ port }) => port)).toEqual(
    place === 0 ? [] : [proxy.port, repository.port, proxy.port],
  );
  await noLeaks();
});
