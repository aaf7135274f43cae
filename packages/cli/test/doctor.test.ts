// `hawser doctor` on broken networks, each made of servers on loopback.
import { writeFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import {
  Authority,
  blackHole,
  closedPort,
  closeLater,
  dnsServer,
  holdClock,
  httpProxy,
  httpServer,
  listen,
  NTLM_PASSWORD,
  ntlmServer,
  rawHttpServer,
  scratchFolder,
  socksProxy,
  tcpServer,
} from '@hawser/test-utils';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import '../src/doctor/command.js';
import { main } from '../src/index.js';
import { CLEAN_ENV, words } from './hawser.js';

const output = vi.hoisted((): string[] => []);
// In this process, since starting one for each network would cost more than all of them do.
vi.mock('../src/sink.js', async (original) => ({
  ...(await original()),
  standardOutput: () => ({ isTerminal: false, write: async (text) => output.push(text) }),
}));

beforeEach(() => {
  for (const name of Object.keys(process.env))
    if (name in CLEAN_ENV || /_CA_BUNDLE$|_CERT$|CAINFO$|cafile$/i.test(name)) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

async function screen(line: string, env: Record<string, string> = {}) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  output.length = 0;
  const code = await main(['doctor', ...words(line)]);
  return { code, text: output.join('') };
}

async function doctor(line: string, env?: Record<string, string>) {
  const { code, text } = await screen(`--json ${line}`, env);
  const report = JSON.parse(text);
  expect(report.exitCode).toBe(code);
  return report;
}

function saved(pem: string): string {
  const path = join(scratchFolder(), 'ca.pem');
  writeFileSync(path, pem);
  return path;
}

const DAY = 86_400_000;
const HOSTS = { 'api.corp.test': '127.0.0.1' };
const WORKS = { works: true };
const root = await Authority.root('Example Root', { from: -900 });
const hello = (_request, response) => response.end('hello');

/** An https site for api.corp.test. `line` reaches it directly, and trusts `root`. */
async function secureSite({ identity = undefined, serve = hello, ...options } = {}) {
  const seen = [];
  const { key, cert } = identity ?? (await root.issue({ names: ['api.corp.test'] }));
  const site = await httpServer(
    (request, response) => {
      seen.push([request.method, request.url, request.headers.authorization].join(' ').trim());
      serve(request, response);
    },
    { tls: { key, cert, ...options } },
  );
  const url = `https://api.corp.test:${site.port}`;
  const direct = `--resolve api.corp.test:${site.port}:127.0.0.1`;
  const trust = `--cacert ${saved(root.pem)}`;
  return Object.assign(site, { url, direct, trust, seen, line: `${direct} ${trust} ${url}` });
}

/** A firewall at 127.0.0.2, which cuts every connection to this port. */
const firewall = (port: number, skip) =>
  tcpServer((socket) => socket.once('data', () => socket.destroy()), { host: '127.0.0.2', port }).catch(() =>
    skip('This machine has no 127.0.0.2.'),
  );

test('a sound network fits on one screen, with every step', async () => {
  const site = await secureSite();
  const proxy = await httpProxy({ hosts: HOSTS });
  const dns = await dnsServer({ 'proxy.test': '127.0.0.1' });
  const env = { https_proxy: `proxy.test:${proxy.port}`, NODE_EXTRA_CA_CERTS: saved(root.pem) };
  const { code, text } = await screen(`--dns-servers ${dns.address} ${site.url}`, env);
  expect(code).toBe(0);
  expect(text.replace(/\d+ ms/g, 'N ms').replace(/\d{4}-\d\d-\d\d/g, 'DATE')).toBe(`${site.url}/
route     through http://proxy.test:${proxy.port}, as https_proxy says
dns       proxy.test: 127.0.0.1 (${dns.address}, N ms)
connect   ${proxy.address}: connected (N ms)
proxy     CONNECT api.corp.test:${site.port}: 200 Connection established
tls       TLSv1.3 with api.corp.test:${site.port}: verified
chain     api.corp.test (DATE to DATE)
          Example Root (DATE to DATE)
trust     trusted by NODE_EXTRA_CA_CERTS
          not trusted by Node's own roots or the system's store
reply     200 OK (N ms)

Result    It works.
`);
  // The proxy resolves the target, so no nameserver hears of it.
  expect(new Set(dns.queries.map(({ name }) => name))).toEqual(new Set(['proxy.test']));
});

describe('trust', () => {
  async function inspected(sendsRoot: boolean) {
    const inspector = await Authority.root('Corp Inspection CA');
    const { key, cert } = await inspector.issue({ names: ['api.corp.test'] });
    const site = await secureSite({ identity: { key, cert: sendsRoot ? cert + inspector.pem : cert } });
    return { inspector, site, proxy: await httpProxy({ hosts: HOSTS }) };
  }

  test('a proxy that inspects TLS is named, and is told no secret', async () => {
    const { site, proxy } = await inspected(true);
    const report = await doctor(`-u ann:hunter2 ${site.url}/private?token=hunter2`, {
      https_proxy: proxy.url,
    });
    expect(report).toMatchObject({
      exitCode: 60,
      cause: { code: 'tls-inspection', message: expect.stringContaining('Corp Inspection CA') },
      cure: { flag: '--extra-cacert root.pem', variable: 'NODE_EXTRA_CA_CERTS=root.pem', tried: WORKS },
    });
    expect(report.cure.text).toContain(report.tls.chain[1].sha256);
    expect(site.seen).toEqual(['HEAD /']);
    expect(JSON.stringify(report)).not.toContain('hunter2');
  });

  test("its root is found in another tool's bundle", async () => {
    const { site, proxy, inspector } = await inspected(false);
    expect((await doctor(site.url, { https_proxy: proxy.url })).cause.code).toBe('tls-inspection');
    const path = saved(inspector.pem);
    const { cause, cure, tls } = await doctor(site.url, { REQUESTS_CA_BUNDLE: path });
    expect(cause.code).toBe('unused-store');
    expect(cure).toMatchObject({ variable: `NODE_EXTRA_CA_CERTS=${path}`, tried: WORKS });
    expect(tls.stores.filter(({ trusts }) => trusts)).toMatchObject([
      { name: 'REQUESTS_CA_BUNDLE', used: false },
    ]);
  });

  test('--cacert has replaced the roots that trust it', async () => {
    const site = await secureSite();
    const other = saved((await Authority.root('Other')).pem);
    const env = { SSL_CERT_FILE: saved(root.pem), NODE_EXTRA_CA_CERTS: 'no-such.pem' };
    const { cause, cure, notes } = await doctor(`${site.direct} --cacert ${other} ${site.url}`, env);
    expect(cause.message).toContain('--cacert replaces the default roots');
    expect(cure).toMatchObject({ flag: `--extra-cacert ${other}`, tried: WORKS });
    expect(notes).toEqual(['NODE_EXTRA_CA_CERTS names no-such.pem, where no certificate can be read.']);
  });

  test('a missing intermediate, with and without a place to fetch it from', async () => {
    const issuer = await root.intermediate('Example CA 2');
    const repository = await httpServer((_request, response) => response.end(issuer.pem));
    for (const issuerUrls of [[repository.url], undefined]) {
      const { key, leaf } = await issuer.issue({ names: ['api.corp.test'], issuerUrls });
      const { cause, cure } = await doctor((await secureSite({ identity: { key, cert: leaf } })).line);
      expect(cause).toMatchObject({
        code: 'missing-intermediate',
        message: expect.stringContaining('Example CA 2'),
      });
      expect(cure).toMatchObject(
        issuerUrls ? { flag: '--aia', tried: WORKS } : { flag: '--extra-cacert issuer.pem' },
      );
    }
  });

  test.each([
    ['a clock that is behind', { from: 300, to: 400 }, 350, 'wrong-clock', /350 days behind/],
    ['a clock that is ahead', { from: -400, to: -300 }, -350, 'wrong-clock', /350 days ahead/],
    ['an expired certificate', { from: -400, to: -300 }, 0, 'expired', /server's own clock/],
    ["another host's certificate", { names: ['www.other.test'] }, 0, 'wrong-host', /www.other.test/],
    ["a portal's certificate", { names: ['wifi.hotel.test'] }, 0, 'captive-portal', /wifi.hotel.test/],
  ])('%s', async (_, traits, days, code, message) => {
    const site = await secureSite({
      identity: await root.issue({ names: ['api.corp.test'], ...traits }),
      serve: (_request, response) =>
        response.writeHead(200, { Date: new Date(Date.now() + days * DAY).toUTCString() }).end(),
    });
    expect((await doctor(`-u ann:pw ${site.line}/private`)).cause).toEqual({
      code,
      message: expect.stringMatching(message),
    });
    expect(site.seen.filter((request) => request !== 'HEAD /')).toEqual([]);
  });

  test("an https proxy's own certificate gets the proxy's flag", async () => {
    const proxy = await httpProxy({ tls: await root.issue({ names: ['127.0.0.1'] }) });
    const { cure } = await doctor(`-x ${proxy.url} https://api.corp.test/`);
    expect(cure.flag).toBe('--proxy-extra-cacert root.pem');
  });
});

describe('proxies', () => {
  const credentials = { username: 'ann', password: 'hunter2' };
  const challenging = (...schemes: string[]) =>
    rawHttpServer(
      `HTTP/1.1 407 Who\r\n${schemes.map((each) => `Proxy-Authenticate: ${each}\r\n`).join('')}Content-Length: 0\r\n\r\n`,
    );

  test.each(['https', 'http'])('a 407 for %s, where a wrong password is sent once', async (scheme) => {
    const proxy = await httpProxy({ credentials });
    const line = `-x ${proxy.url} ${scheme}://api.corp.test/`;
    expect(await doctor(line)).toMatchObject({
      ok: false,
      cause: { code: 'proxy-auth', message: expect.stringContaining('offers basic') },
      cure: { flag: '-U user:password' },
    });
    const { text } = await screen(`-U ann:hunter3 ${line}`);
    expect(text).toMatch(/407 .*offering basic.*refused the credentials/s);
    expect(text).not.toContain('hunter3');
    expect(proxy.requests.filter(({ headers }) => headers['proxy-authorization'])).toHaveLength(1);
  });

  test('a scheme that the flags rule out is tried', async () => {
    const site = await secureSite();
    const proxy = await httpProxy({ credentials, scheme: 'digest', hosts: HOSTS });
    const { cure } = await doctor(`-x ${proxy.url} -U ann:hunter2 --proxy-basic ${site.line}`);
    expect(cure).toMatchObject({ flag: '--proxy-digest', tried: WORKS });
  });

  test.each([
    [['NTLM'], "--proxy-ntlm -U 'DOMAIN\\user:password'"],
    [['Negotiate', 'NTLM'], '--proxy-negotiate'],
  ])('a proxy that offers %s', async (schemes, flag) => {
    const proxy = await challenging(...schemes);
    const report = await doctor(`-x ${proxy.url} https://api.corp.test/`);
    expect(report.proxy).toMatchObject([{ status: 407, schemes: schemes.map((each) => each.toLowerCase()) }]);
    expect(report.cure.flag).toBe(flag);
    expect(proxy.heads).toHaveLength(1);
  });

  test('a password is tried with NTLM, if that is all that the proxy takes', async () => {
    const [site, proxy] = [await secureSite(), await ntlmServer({ as: ['proxy'] })];
    const line = `-x ${proxy.url} -U CORP\\ann:${NTLM_PASSWORD} --connect-to ::127.0.0.1: ${site.line}`;
    expect((await doctor(line)).cure).toMatchObject({ flag: '--proxy-ntlm', tried: WORKS });
    expect((await doctor(`--proxy-ntlm ${line}`)).ok).toBe(true);
  });

  test("a PAC script that falls back, one that is broken, and the system's settings", async () => {
    const [site, dns, proxy] = [await secureSite(), await dnsServer({}), await httpProxy({ hosts: HOSTS })];
    const path = saved(
      `function FindProxyForURL() { return 'PROXY 127.0.0.1:${await closedPort()}; DIRECT'; }`,
    );
    expect(await doctor(`--proxy-pac ${path} ${site.line}`)).toMatchObject({
      ok: true,
      route: { source: 'pac' },
      notes: ['The first way failed, and the request went direct.'],
    });
    expect(await doctor(`--proxy-pac ${saved('(')} ${site.line}`)).toMatchObject({
      exitCode: 5,
      cause: { code: 'pac-failed' },
    });
    if (process.platform !== 'linux') return;
    const folder = scratchFolder();
    writeFileSync(join(folder, 'kioslaverc'), `[Proxy Settings]\nProxyType=1\nhttpsProxy=${proxy.url}\n`);
    const line = `--dns-servers ${dns.address} ${site.trust} ${site.url}`;
    const { cure } = await doctor(line, { XDG_CURRENT_DESKTOP: 'KDE', XDG_CONFIG_HOME: folder });
    expect([cure.flag, proxy.accepted]).toEqual(['--proxy-system', 0]);
    expect(await doctor(`--proxy-system ${line}`)).toMatchObject({ ok: true, route: { source: 'system' } });
  });

  test('a stale https_proxy, and the direct way only when it is asked for', async () => {
    const site = await secureSite();
    const env = { HTTPS_PROXY: `http://ann:hunter2@127.0.0.1:${await closedPort()}` };
    const report = await doctor(site.line, env);
    expect(report).toMatchObject({
      exitCode: 7,
      cause: { code: 'stale-proxy' },
      cure: { variable: 'unset HTTPS_PROXY' },
    });
    expect(JSON.stringify(report)).not.toContain('hunter2');
    expect(site.accepted).toBe(0);
    expect((await doctor(`--other-routes ${site.line}`)).cure.tried).toMatchObject(WORKS);
  });

  test('a no_proxy that misses, lacks the host, or takes too much', async ({ skip }) => {
    const site = await secureSite();
    const proxy = await httpProxy();
    expect(
      await doctor(site.line, { https_proxy: proxy.url, no_proxy: 'localhost,*.corp.test' }),
    ).toMatchObject({
      route: { variable: 'https_proxy', missed: { entry: '*.corp.test' } },
      cause: { code: 'no-proxy-miss' },
      cure: { variable: 'no_proxy=localhost,.corp.test' },
    });
    expect(await doctor(site.line, { no_proxy: 'localhost' })).toMatchObject({
      cause: { code: 'proxy-cannot-reach' },
      cure: { variable: 'no_proxy=localhost,api.corp.test' },
    });
    expect(site.accepted).toBe(0);

    await firewall(site.port, skip);
    const env = { https_proxy: (await httpProxy({ hosts: HOSTS })).url, no_proxy: '.test' };
    expect(
      await doctor(
        `--other-routes --resolve api.corp.test:${site.port}:127.0.0.2 ${site.trust} ${site.url}`,
        env,
      ),
    ).toMatchObject({
      route: { proxies: [], bypass: { variable: 'no_proxy', entry: '.test' } },
      cause: { code: 'proxy-bypassed' },
      cure: { tried: WORKS },
    });
  });

  test('http_proxy is set, and https_proxy is not', async () => {
    const [dns, proxy] = [await dnsServer({}), await httpProxy()];
    expect(
      await doctor(`--dns-servers ${dns.address} api.corp.test`, { http_proxy: proxy.url }),
    ).toMatchObject({
      exitCode: 6,
      cause: { code: 'proxy-needed' },
      cure: { variable: `https_proxy=${proxy.url}` },
    });
    expect(proxy.accepted).toBe(0);
  });

  test.each(['http', 'https'])(
    'an http:// URL for a SOCKS or an https proxy, on the way to %s',
    async (scheme) => {
      const site = await secureSite();
      const url = scheme === 'https' ? site.url : `http://api.corp.test:${(await httpServer(hello)).port}`;
      const socks = await socksProxy({ hosts: HOSTS });
      // It would wait for as many methods as the request's second letter stands for, where a real one hangs up.
      const strict = await tcpServer((socket) =>
        socket.once('data', (first) => {
          if (first[0] !== 5) return socket.destroy();
          const onward = net.connect(socks.port, '127.0.0.1').on('error', () => socket.destroy());
          onward.write(first);
          socket.pipe(onward).pipe(socket);
        }),
      );
      const secure = await httpProxy({ hosts: HOSTS, tls: await root.issue({ names: ['127.0.0.1'] }) });
      const line = `${site.trust} --proxy-cacert ${saved(root.pem)} ${url}`;
      for (const [right, { address }] of Object.entries({ socks5h: strict, https: secure })) {
        expect(await doctor(`-x http://${address} ${line}`)).toMatchObject({
          cause: { code: 'proxy-scheme' },
          cure: { flag: `-x ${right}://${address}`, tried: WORKS },
        });
      }
    },
  );

  test('a proxy that hangs up on a plain request is blamed, and not the server', async () => {
    const rude = await tcpServer((socket) => socket.once('data', () => socket.destroy()));
    const { cause } = await doctor(`-x ${rude.address} http://api.corp.test/`);
    expect(cause).toMatchObject({
      code: 'proxy-cannot-reach',
      message: expect.stringContaining(rude.address),
    });
  });

  test("a proxy's URL with the wrong scheme, a bad variable, and a refusal", async () => {
    const site = await secureSite();
    const [web, socks] = [await httpProxy({ hosts: HOSTS }), await socksProxy({ hosts: HOSTS })];
    const wrong = await doctor(site.line, { https_proxy: `https://${web.address}` });
    expect(wrong.cure).toMatchObject({ variable: `https_proxy=${web.url}`, tried: WORKS });
    const unusable = await doctor(site.line, { https_proxy: 'http://ann:hunter2@host:port' });
    expect(unusable.cause.code).toBe('bad-proxy-setting');
    expect(JSON.stringify(unusable)).not.toContain('hunter2');
    const strict = await rawHttpServer('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n');
    expect((await doctor(`-x ${strict.url} ${site.line}`)).cause.code).toBe('proxy-denied');
    expect(await doctor(`-x socks5h://${socks.address} ${site.line}`)).toMatchObject({
      ok: true,
      route: { setting: '-x' },
    });
  });
});

describe('names and addresses', () => {
  test.for([
    ['does not know the name', {}],
    ['gives the outside address', { 'api.corp.test': '127.0.0.2' }],
  ])('split DNS: the first nameserver %s', async ([, zone], { skip }) => {
    const site = await secureSite();
    await firewall(site.port, skip);
    const [outside, inside] = [await dnsServer(zone), await dnsServer(HOSTS)];
    expect(
      await doctor(`--dns-servers ${outside.address},${inside.address} ${site.trust} ${site.url}`),
    ).toMatchObject({
      dns: [
        { resolver: outside.address, used: true },
        { resolver: inside.address, addresses: ['127.0.0.1'] },
      ],
      cause: { code: 'split-dns' },
      cure: { flag: `--dns-servers ${inside.address}`, tried: WORKS },
    });
  });

  test('an unknown name, a closed port, and an address that --allow refuses', async () => {
    const [dns, site] = [await dnsServer({}), await secureSite()];
    const closed = `http://127.0.0.1:${await closedPort()}`;
    expect((await doctor(`--dns-servers ${dns.address} api.corp.test`)).cause.code).toBe('unknown-host');
    expect((await doctor(closed)).cause.code).toBe('refused');
    expect((await doctor(`--other-routes --allow other.test ${site.line}`)).cause.code).toBe('not-allowed');
    expect(site.accepted).toBe(0);
  });

  test('dead IPv6', async ({ skip }) => {
    const site = await secureSite();
    await blackHole({ host: '::1', port: site.port }).catch(() =>
      skip('This machine has no IPv6 black hole.'),
    );
    const route = `--resolve api.corp.test:${site.port}:[::1],127.0.0.1 --happy-eyeballs-timeout-ms 10`;
    expect(await doctor(`-m 2 ${route} ${site.trust} ${site.url}`)).toMatchObject({
      ok: true,
      addresses: [
        { address: '::1', error: 'ETIMEDOUT' },
        { address: '127.0.0.1', used: true },
      ],
      cause: { code: 'dead-ipv6' },
      cure: { flag: '-4', tried: WORKS },
    });
  });
});

describe('replies', () => {
  const reply = (head: string, body = '') =>
    `HTTP/1.1 ${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

  test.each([
    [reply('302 Found\r\nLocation: http://gate.hotel.test/login'), 'captive-portal'],
    [reply('511 Network Authentication Required'), 'captive-portal'],
    [
      reply('200 OK', '<meta http-equiv="refresh" content="0; url=http://192.0.2.1/guest">'),
      'captive-portal',
    ],
    [reply('200 OK', '<title>Hotel Wi-Fi</title><form>'), 'captive-portal'],
    [reply('302 Found\r\nLocation: /login'), undefined],
    [reply('301 Moved\r\nLocation: https://www.other.test/'), undefined],
    [reply('404 Not Found'), 'http-status'],
    [reply('401 Who\r\nWWW-Authenticate: NTLM'), 'server-auth'],
    ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n', 'other'],
  ])('%j is %s', async (bytes, code) => {
    const report = await doctor((await rawHttpServer(bytes)).url);
    expect([report.cause?.code, report.ok]).toEqual([code, code === undefined]);
  });

  test('a portal that takes https too shows itself on plain http', async () => {
    const site = await secureSite({ identity: await root.issue({ names: ['gate.hotel.test'] }) });
    const portal = await rawHttpServer(reply('302 Found\r\nLocation: http://gate.hotel.test/login'));
    const { cause, cure } = await doctor(
      `--connect-to :443:${site.address} --connect-to :80:${portal.address} api.corp.test`,
    );
    expect([cause.code, cure.text]).toEqual([
      'captive-portal',
      expect.stringContaining('http://gate.hotel.test/login'),
    ]);
  });

  test('-L examines the last URL, and gives it no password', async () => {
    const last = await rawHttpServer(reply('503 Busy'));
    const first = await rawHttpServer(reply(`302 Found\r\nLocation: ${last.url}/next`));
    expect(await doctor(`-L -u ann:pw ${first.url}`)).toMatchObject({
      url: `${last.url}/next`,
      redirects: [`${first.url}/`],
      exitCode: 22,
    });
    expect(last.heads[0]).not.toMatch(/authorization/i);
  });

  test('an http:// URL for a port that speaks TLS', async () => {
    const site = await secureSite();
    expect(await doctor(site.line.replace('https:', 'http:'))).toMatchObject({
      cause: { code: 'tls-only' },
      cure: { text: `Use ${site.url}`, tried: WORKS },
    });
  });

  test('a silent server, one with no TLS, and one that wants a certificate', async () => {
    const clock = holdClock();
    const [silent, plain] = [await rawHttpServer(clock.release), await httpServer(hello)];
    expect(await doctor(`-m 0.3 ${silent.url}`)).toMatchObject({
      exitCode: 28,
      cause: { code: 'slow-server' },
    });
    expect(await doctor(`https://${plain.address}`)).toMatchObject({
      cause: { code: 'not-tls' },
      cure: { tried: WORKS },
    });
    const site = await secureSite({ requestCert: true, rejectUnauthorized: true });
    expect((await doctor(site.line)).cause.code).toBe('client-certificate');
  });

  test("a peer's text cannot control the terminal, fill the screen or echo a password", async () => {
    const identity = await root.issue({
      commonName: `\x1b]0;a\x07\n\u202e${'x'.repeat(9000)}`,
      names: ['127.0.0.1'],
    });
    const head = `403 \x1b[2J\xc2\x9b secretword ${'y'.repeat(9000)}`;
    const server = tls.createServer(identity, (socket) =>
      socket.on('error', () => {}).once('data', () => socket.end(reply(head), 'latin1')),
    );
    const site = await listen(server);
    closeLater(() => site.close());
    for (const format of ['', '--json']) {
      const { text } = await screen(`${format} -k -u ann:secretword https://${site.address}`);
      expect(text).toContain('[2J');
      expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]|secretword/u);
      expect(text.length).toBeLessThan(3000);
    }
  });
});
