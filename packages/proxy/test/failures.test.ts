import { inspect } from 'node:util';
import { HawserError, TimeoutError } from '@hawser/core';
import { forwardProxy, type Hop, ProxyError, proxyDialer } from '@hawser/proxy';
import {
  closedPort,
  drip,
  failure,
  httpProxy,
  leakCheck,
  socksProxy,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { asBob, errorOf, scripted, TARGET } from './peers.js';

const shown = (error: unknown): string => inspect(error, { depth: null, showHidden: true });

test.each([
  [
    'http',
    ['HTTP/1.1 403 No\x1b[2J\r\nContent-Length: 99\r\n\r\n'],
    'ERR_PROXY_TUNNEL',
    403,
    'with 403 No\\x1b[2J.',
  ],
  ['http', ['HTTP/1.1 302 Found\r\nLocation: /\r\n\r\n'], 'ERR_PROXY_TUNNEL', 302, 'CONNECT target.test:443'],
  ['http', ['HTTP/1.1 407\r\nProxy-Authenticate: NTLM\r\n\r\n'], 'ERR_PROXY_AUTH', 407, 'It offers ntlm'],
  ['http', ['\x05\xff'], 'ERR_PROXY_PROTOCOL', undefined, 'did not answer in HTTP'],
  ['http', [`HTTP/1.1 200 OK\r\nA: ${'a'.repeat(300_000)}`], 'ERR_PROXY_PROTOCOL', undefined, '256 KiB'],
  ['socks4a', ['\0\x5b\0\0\0\0\0\0'], 'ERR_PROXY_TUNNEL', 91, 'rejected or failed'],
  ['socks5h', ['HTTP/1.1 400 Bad\r\n\r\n'], 'ERR_PROXY_PROTOCOL', undefined, 'try http://'],
  ['socks5h', ['\x05\xff'], 'ERR_PROXY_AUTH', 255, 'takes no user name'],
  ['socks5h', ['\x05\x02', '\x01\x01'], 'ERR_PROXY_AUTH', 1, 'refused the user name and password'],
  ['socks5h', ['\x05\0', '\x05\x04'], 'EHOSTUNREACH', 4, 'target.test:443: host unreachable'],
  [
    'socks5h',
    ['\x05\0', '\x05\0\0\x09\0\0\0\0\0\0'],
    'ERR_PROXY_PROTOCOL',
    undefined,
    'did not answer in SOCKS5',
  ],
])(
  'a bad answer from a second hop is named, and the password is not: %s %#',
  async (scheme, replies, code, status, text) => {
    const [first, second] = [await socksProxy(), await scripted(...replies)];
    const noLeaks = leakCheck();
    const proxy = `${scheme}://${second.address}`;
    const error = await errorOf(proxyDialer([first.url, asBob(proxy)]));
    expect(error).toBeInstanceOf(ProxyError);
    expect(error).toMatchObject({ code, status, phase: 'proxy', hop: 1, proxy, target: 'target.test:443' });
    expect(error.message).toContain(`The proxy ${proxy} (hop 1)`);
    expect(error.message).toContain(text);
    expect(shown(error)).not.toMatch(/s3cret|Ym9i/);
    await noLeaks();
  },
);

describe.each(['http', 'socks4a', 'socks5h'])('a %s proxy', (scheme) => {
  test('that stays silent times out in its own phase', async () => {
    const [first, silent] = [await httpProxy(), await tcpServer()];
    const noLeaks = leakCheck();
    const error = await errorOf(proxyDialer([first.url, `${scheme}://${silent.address}`]), TARGET, 500);
    expect(error).toBeInstanceOf(TimeoutError);
    expect(error).toMatchObject({ phase: 'proxy', hop: 1, message: expect.stringContaining(silent.address) });
    await noLeaks();
  });

  test.each(['end', 'resetAndDestroy'] as const)('that hangs up by %s is a ProxyError', async (how) => {
    const proxy = await tcpServer((socket) => socket.once('data', () => socket[how]()));
    const noLeaks = leakCheck();
    const error = await errorOf(proxyDialer(`${scheme}://${proxy.address}`));
    expect(error).toMatchObject({ name: 'ProxyError', code: 'ECONNRESET', hop: 0, status: undefined });
    await noLeaks();
  });

  test("is left at an abort, with the signal's reason untouched", async () => {
    const aborter = new AbortController();
    const reason = Object.freeze(new Error('enough'));
    const proxy = await tcpServer((socket) => socket.on('data', () => aborter.abort(reason)));
    const noLeaks = leakCheck();
    await expect(
      proxyDialer(`${scheme}://${proxy.address}`)(TARGET, { signal: aborter.signal }),
    ).rejects.toBe(reason);
    await noLeaks();
  });
});

test('a dripping CONNECT reply does not outlast the deadline', async () => {
  const proxy = await tcpServer((socket) =>
    socket.resume().write('HTTP/1.1 200 OK\r\n', () => drip(socket, 'a', 20)),
  );
  const noLeaks = leakCheck();
  expect(await errorOf(proxyDialer(proxy.address), TARGET, 300)).toMatchObject({
    code: 'ETIMEDOUT',
    phase: 'proxy',
    hop: 0,
  });
  await noLeaks();
});

test('a first hop that is down keeps its code and phase, and is named', async () => {
  const proxy = `http://127.0.0.1:${await closedPort()}`;
  const error = await errorOf(proxyDialer([asBob(proxy), 'socks5h://next.test']));
  expect(error).toMatchObject({
    attempts: { length: 1 },
    code: 'ECONNREFUSED',
    phase: 'connect',
    hop: 0,
    proxy,
  });
  expect(error.stack).toContain(`Could not reach the proxy ${proxy} (hop 0): `);
});

test("a hop's name that does not resolve is that hop's failure, and the resolver's own error is not changed", async () => {
  const shared = new HawserError('No such name.', { code: 'ENOTFOUND', phase: 'dns' });
  const resolver = { lookup: () => Promise.reject(shared) };
  const socks = await socksProxy();
  const noLeaks = leakCheck();
  expect(await errorOf(proxyDialer('a.test', { resolver }))).toMatchObject({
    code: 'ENOTFOUND',
    phase: 'dns',
    hop: 0,
  });
  expect(await errorOf(proxyDialer([socks.url, 'a.test'], { resolver }))).toMatchObject({
    phase: 'dns',
    hop: 1,
  });
  expect(await errorOf(proxyDialer(socks.url, { resolver }))).toBe(shared);
  expect([shared.message, 'hop' in shared]).toEqual(['No such name.', false]);
  await noLeaks();
});

test('a resolver or a dialer that ignores the deadline is abandoned', async () => {
  const never = (): Promise<never> => new Promise(() => {});
  const socks = await socksProxy();
  expect(await errorOf(proxyDialer(socks.url, { resolver: { lookup: never } }), TARGET, 300)).toMatchObject({
    code: 'ETIMEDOUT',
    phase: 'dns',
  });
  expect(await errorOf(proxyDialer(socks.url, { dialer: never }), TARGET, 20)).toMatchObject({
    code: 'ETIMEDOUT',
    phase: 'connect',
    hop: 0,
  });
  await until(() => socks.sockets.size === 0);
});

test.each([
  ['socks4', '::1', 'EAFNOSUPPORT'],
  ['socks4a', '0.0.0.1', 'EINVAL'],
  ['socks5h', `${'a.'.repeat(130)}test`, 'EINVAL'],
])('%s is not sent a host that it cannot carry', async (scheme, host, code) => {
  const proxy = await socksProxy();
  const noLeaks = leakCheck();
  expect(await errorOf(proxyDialer(`${scheme}://${proxy.address}`), { host, port: 1 })).toMatchObject({
    code,
    hop: 0,
  });
  expect(proxy.requests).toEqual([]);
  await noLeaks();
});

describe('arguments', () => {
  test.each<[Hop, string]>([
    ['proxy.test', 'http://proxy.test:1080'],
    [' a:b@Proxy.Test:3128/\n', 'http://proxy.test:3128'],
    ['HTTP://proxy.test:80', 'http://proxy.test:80'],
    [new URL('http://proxy.test:80'), 'http://proxy.test:80'],
    ['https://a:b@c@[0::1]', 'https://[::1]:443'],
    ['bücher.test:1', 'http://xn--bcher-kva.test:1'],
  ])('%j means %s', (hop, url) => {
    expect(forwardProxy(hop)?.url).toBe(url);
  });

  test.each<[unknown, string]>([
    [[], 'chain is empty'],
    [Array(101).fill('a.test'), 'may have 100 proxies'],
    [undefined, 'must be a URL'],
    ['', 'no valid host'],
    ['http://bob:s3cret@', 'no valid host'],
    ['bob:s3cret', 'bad port'],
    ['http://bob:s3cret@a.test:65536', 'bad port'],
    ['http://::1:3128', 'brackets'],
    ['socks5:/a.test', 'needs ://'],
    ['http://bob:12/s3cret@a.test', 'Percent-encode'],
    ['socks5://bob:s3cret@localhost/%ff', 'not UTF-8'],
    [['a.test', 'ftp://bob:s3cret@a.test'], '(hop 1) has an unknown scheme'],
    [`socks5://${'é'.repeat(128)}:s3cret@a.test`, '255 bytes'],
    ['socks4://a%00b@a.test', 'NUL'],
    [['a.test', 'socks5h://localhost/run/socks'], 'only the first hop'],
    [{ url: 'a.test', header: {} }, 'no option "header"'],
    [{ url: 'a.test', auth: 'bearer' }, 'unknown auth'],
    [{ url: 'a.test', headers: { A: 's3cret\r\nB: c' } }, 'line break'],
    [{ url: 'a.test', headers: { 'Content-Length': '1' } }, 'Content-Length'],
    [{ url: 'bob:s3cret@a.test', headers: { 'Proxy-Authorization': 's3cret' } }, 'Give one of them'],
    [{ url: 'a.test', tls: { passphrase: 's3cret' } }, 'does not use TLS'],
    [{ url: 'socks5://a.test', headers: { A: 'b' } }, 'no headers'],
  ])('%j is a TypeError', async (hops, text) => {
    const { error } = await failure(async () => proxyDialer(hops as Hop));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(text);
    expect(shown(error)).not.toContain('s3cret');
  });

  test('so are bad options and targets, before anything is dialled', async () => {
    const proxy = await httpProxy();
    for (const options of [{ dial: 1 }, { dialer: 1 }, { resolver: {} }, { family: 5 }]) {
      expect(() => proxyDialer(proxy.url, options as never)).toThrow(TypeError);
    }
    for (const change of [
      { host: 'a.test\r\nA: b' },
      { port: 0 },
      { socketPath: '/s' },
      { host: '::1%lo' },
    ]) {
      await expect(proxyDialer(proxy.url)({ ...TARGET, ...change })).rejects.toThrow(TypeError);
    }
    expect(proxy.accepted).toBe(0);
  });
});
