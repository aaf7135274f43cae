import { randomBytes } from 'node:crypto';
import { CacheFTPHandler, CertificateError, FTPHandler } from '@hawser/opener';
import {
  Authority,
  ftpServer,
  httpProxy,
  httpServer,
  leakCheck,
  rawHttpServer,
  socksProxy,
  until,
} from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { opening } from '../peers.js';

const files = { '/a': 'first', '/dir/a': 'second' };
const authority = await Authority.root();
const identity = await authority.issue({ names: ['127.0.0.1', 'ftp.test'] });
const tls = { ca: authority.pem };
const text = async (own, url, options) => (await own.open(url, options)).text();
const secure = (options) => opening({ handlers: [new FTPHandler({ secure: true })], tls, ...options });

describe('TLS', () => {
  test.each([
    [false, 'TLSv1.2'],
    [false, 'TLSv1.3'],
    [true, 'TLSv1.2'],
    [true, 'TLSv1.3'],
  ])('resumes the session for each data connection (implicit: %s, %s)', async (implicit, maxVersion) => {
    const server = await ftpServer({ files, implicit, tls: { ...identity, maxVersion } });
    const own = opening({ handlers: [new CacheFTPHandler({ secure: !implicit })], tls });
    const checkLeaks = leakCheck();
    const response = await own.open(`${server.url}/a`);
    expect(response.tls).toMatchObject({ protocol: maxVersion, valid: true });
    expect(response.remote.port).toBe(server.port);
    expect(await response.text()).toBe('first');
    const data = randomBytes(200_000);
    await own.open(`${server.url}/new`, { method: 'PUT', data });
    expect(data.equals(await (await own.open(`${server.url}/new`)).bytes())).toBe(true);
    expect(await text(own, `${server.url}/dir`)).toContain(' a\r\n');
    expect([server.accepted, server.commands[0]]).toEqual([1, implicit ? 'USER anonymous' : 'AUTH TLS']);
    await own.close();
    await checkLeaks();
  });

  test.each([
    ['has no TLS', { tls: undefined }, 'ERR_FTP_TLS_REFUSED', /^(USER|PASS)/],
    ['will not protect the data', { script: { PROT: '534 No' } }, 'ERR_FTP_TLS_REFUSED', /^(EPSV|RETR)/],
    ['sends clear text after 234', { script: { AUTH: '234 Yes\r\n230 In' } }, 'ERR_FTP_PROTOCOL', /^USER/],
  ])('goes no further with a server that %s', async (_name, options, code, never) => {
    const server = await ftpServer({ files, tls: identity, ...options });
    const checkLeaks = leakCheck();
    await expect(secure().open(`${server.url}/a`)).rejects.toMatchObject({ code });
    expect(server.commands.filter((line) => never.test(line))).toEqual([]);
    await checkLeaks();
  });

  test.each([false, true])('sends no password to an untrusted server (implicit: %s)', async (implicit) => {
    const server = await ftpServer({ files, implicit, tls: identity });
    await expect(secure({ tls: {} }).open(`${server.url}/a`)).rejects.toThrow(CertificateError);
    expect(server.commands).toEqual(implicit ? [] : ['AUTH TLS']);
  });

  test.each([false, true])(
    'aia fetches a missing intermediate once, for both connections (implicit: %s)',
    async (implicit) => {
      const issuer = await authority.intermediate();
      const repository = await httpServer((_, response) => response.end(issuer.pem));
      const { key, leaf } = await issuer.issue({ names: ['127.0.0.1'], issuerUrls: [repository.url] });
      const { url } = await ftpServer({ files, implicit, tls: { key, cert: leaf } });
      const checkLeaks = leakCheck();
      await expect(secure().open(`${url}/a`)).rejects.toThrow(CertificateError);
      const response = await secure({ tls: { ...tls, aia: true } }).open(`${url}/a`);
      expect(response.tls.warnings).toMatchObject([{ code: 'transvalid' }]);
      expect([await response.text(), repository.accepted]).toEqual(['first', 1]);
      await checkLeaks();
    },
  );

  test('says why a server refuses a data connection that resumes nothing', async () => {
    const { url } = await ftpServer({ files, tls: identity });
    const reading = text(secure({ tls: { ...tls, resume: false } }), `${url}/a`);
    await expect(reading).rejects.toMatchObject({
      reply: 522,
      message: expect.stringMatching(/resume: false/),
    });
  });

  test.each([
    ['control', { AUTH: ({ socket }) => socket.removeAllListeners('data') && '234 Yes' }],
    ['data', { RETR: '150 Soon' }],
  ])('a stalled handshake on the %s connection ends at the deadline', async (_name, script) => {
    const { url } = await ftpServer({ files, tls: identity, script });
    const checkLeaks = leakCheck();
    await expect(secure().open(`${url}/a`, { timeout: 300 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    await checkLeaks();
  });
});

describe('routes', () => {
  test('looks the name up once, and asks allow about the data port too', async () => {
    const { port } = await ftpServer({ files, tls: identity });
    const families = [];
    const lookup = async (_host, { family }) =>
      families.push(family) && [{ address: '127.0.0.1', family: 4 }];
    const own = secure({ dns: { lookup }, family: 4 });
    expect(await text(own, `ftp://ftp.test:${port}/a`)).toBe('first');
    expect(families).toEqual([4]);
    const allow = (_address, asked) => asked === port;
    await expect(own.open(`ftp://ftp.test:${port}/a`, { allow })).rejects.toMatchObject({
      code: 'ERR_ADDRESS_NOT_ALLOWED',
    });
  });

  test('connectTo moves the control connection, and data follows it', async () => {
    const { host, port } = await ftpServer({ files, tls: identity });
    expect(await text(secure({ connectTo: () => ({ host, port }) }), 'ftp://ftp.test/a')).toBe('first');
  });

  test('connectTo may change the host alone', async () => {
    const { host, port } = await ftpServer({ files });
    const own = opening({ connectTo: () => ({ host, port: undefined }) });
    expect(await text(own, `ftp://ftp.test:${port}/a`)).toBe('first');
  });

  test.each([
    ['text', () => 'elsewhere.test:21'],
    ['a promise', async () => ({ host: 'elsewhere.test' })],
  ])('%s from connectTo is refused, and does not mean "as the URL says"', async (_, connectTo) => {
    const server = await ftpServer({ files });
    await expect(opening({ connectTo }).open(`${server.url}/a`)).rejects.toThrow(/connectTo must return/);
    expect(server.accepted).toBe(0);
  });

  test('a proxy function is asked once, so the request takes the route that was chosen for it', async () => {
    const proxy = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok');
    const server = await ftpServer({ files });
    const turns = [proxy.url, false];
    expect(await text(opening({ proxy: () => turns.shift() }), `${server.url}/a`)).toBe('ok');
    expect(server.accepted).toBe(0);
  });

  test('both connections go through SOCKS, by name', async () => {
    const { port } = await ftpServer({ files });
    const proxy = await socksProxy({ hosts: { 'ftp.test': '127.0.0.1' } });
    expect(await text(opening({ proxy: `socks5h://${proxy.address}` }), `ftp://ftp.test:${port}/a`)).toBe(
      'first',
    );
    expect(proxy.requests.map(({ host }) => host)).toEqual(['ftp.test', 'ftp.test']);
  });

  test('an HTTP proxy is given the URL and the log-in', async () => {
    const proxy = await rawHttpServer('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok');
    expect(await text(opening({ proxy: proxy.url }), 'ftp://ann:pw@ftp.test/a;type=i')).toBe('ok');
    expect(proxy.heads[0]).toMatch(/^GET ftp:\/\/ftp.test\/a;type=i HTTP\/1.1\r\n/);
    expect(proxy.heads[0]).toContain(`Authorization: Basic ${btoa('ann:pw')}`);
  });

  test('with TLS or allow, an HTTP proxy is asked for tunnels, and its own TLS is not shown', async () => {
    const { url } = await ftpServer({ files, tls: identity });
    const server = await httpProxy({ tls: identity });
    const proxy = { url: server.url, tls };
    expect(await text(secure({ proxy }), `${url}/a`)).toBe('first');
    const plain = await opening({ proxy, allow: () => true }).open(`${url}/a`);
    expect([plain.tls, await plain.text()]).toEqual([undefined, 'first']);
    expect(server.requests.map(({ method }) => method)).toEqual(Array(4).fill('CONNECT'));
  });
});

describe('CacheFTPHandler', () => {
  function caching() {
    const handler = new CacheFTPHandler();
    return { handler, own: opening({ handlers: [handler] }) };
  }

  test('logs in once, and starts each path from home', async () => {
    const server = await ftpServer({ files });
    const { own } = caching();
    const read = [];
    for (const path of ['/dir/a', '/a', '/dir/a']) read.push(await text(own, server.url + path));
    expect([read, server.accepted]).toEqual([['second', 'first', 'second'], 1]);
    await own.close();
    await until(() => server.sockets.size === 0);
  });

  test('connects again where it cannot find its way home', async () => {
    const server = await ftpServer({ files, script: { PWD: '502 No' } });
    const { own } = caching();
    expect([await text(own, `${server.url}/dir/a`), await text(own, `${server.url}/a`)]).toEqual([
      'second',
      'first',
    ]);
  });

  test('never shares a session across passwords, routes or trust', async () => {
    const server = await ftpServer({ files, users: { ann: 'pw' }, tls: identity, implicit: true });
    const { own } = caching();
    const url = `ftps://ann:pw@${server.address}/a`;
    await text(own, url, { tls });
    await expect(text(own, url.replace('pw', 'other'), { tls })).rejects.toMatchObject({ reply: 530 });
    await expect(text(own, url)).rejects.toThrow(CertificateError);
    await expect(text(own, url, { tls, allow: () => false })).rejects.toMatchObject({
      code: 'ERR_ADDRESS_NOT_ALLOWED',
    });
    await text(own, url, { tls: { ...tls } });
    expect(server.accepted).toBe(3);
  });

  test.each([
    ['hangs up', ({ socket }) => socket.destroy()],
    ['says 421', () => '421 Idle too long'],
  ])('starts over when the server %s on reuse', async (_name, drop) => {
    let count = 0;
    const TYPE = (peer, _type, usual) => (++count === 2 ? drop(peer) : usual());
    const server = await ftpServer({ files, script: { TYPE } });
    const { own } = caching();
    await text(own, `${server.url}/a`);
    expect([await text(own, `${server.url}/a`), server.accepted]).toEqual(['first', 2]);
  });

  test('drops a session whose server speaks unasked, or whose transfer was abandoned', async () => {
    const server = await ftpServer({ files });
    const { own } = caching();
    await text(own, `${server.url}/a`);
    for (const socket of server.sockets) socket.write('421 Idle too long\r\n');
    await until(() => server.sockets.size === 0);
    (await own.open(`${server.url}/a`)).close();
    await until(() => server.sockets.size === 0);
    expect(await text(own, `${server.url}/dir/a`)).toBe('second');
  });

  test('keeps to setMaxConns and setTimeout, and holds nothing that keeps the process alive', async () => {
    const server = await ftpServer({ files });
    const { own, handler } = caching();
    const checkLeaks = leakCheck();
    handler.setMaxConns(2);
    const responses = await Promise.all([1, 2, 3, 4].map(() => own.open(`${server.url}/a`)));
    for (const response of responses) await response.text();
    await until(() => server.sockets.size === 2);
    for (const socket of server.sockets) socket.unref();
    await checkLeaks();
    handler.clearCache();
    handler.setTimeout(20);
    await text(own, `${server.url}/a`);
    await until(() => server.sockets.size === 0);
    expect(() => handler.setMaxConns(-1)).toThrow(TypeError);
    expect(() => handler.setTimeout('1')).toThrow(TypeError);
  });
});
