import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { CertificateError, type OpenerOptions, ProxyError, urlopen } from '@hawser/opener';
import { closedPort, failure, tcpServer } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { FILES } from '../files.js';
import { SOURCES } from '../servers/index.js';
import {
  expectBody,
  expectBytes,
  fileOf,
  fleet,
  logged,
  opener,
  origins,
  proxies,
  SCHEMES,
} from './scene.js';

const { nginx, squid, unbound } = fleet;
const { dante, microsocks, squidBasic, squidDigest, stunnel, tinyproxy } = proxies;

test('one call goes through unbound, dante, squid and TLS to nginx', async () => {
  const response = await urlopen(`https://good.lab.test:${nginx.https}/big.bin`, {
    timeout: 5000,
    dns: { servers: [`127.0.0.1:${unbound.dns}`] },
    family: 4,
    proxy: [`socks5://127.0.0.1:${fleet.dante.proxy}`, `http://bob:pw@127.0.0.1:${squid.basic}`],
    tls: { extraCa: fleet.root },
  });
  expect(response.tls?.chain[0]?.daysLeft).toBe(90);
  expectBytes(await response.bytes(), 'big.bin');
  expect(response.remote?.port).toBe(fleet.dante.proxy);
  expect(response.headers.get('x-client')).toBe(SOURCES.squid);
});

const routes: [name: string, proxy: OpenerOptions['proxy'], last: keyof typeof SOURCES][] = [
  ['squid', proxies.squid, 'squid'],
  ['squid that tunnels only to TLS ports', proxies.squidStock, 'squid'],
  ['squid with Basic', squidBasic(), 'squid'],
  ['squid with Digest', squidDigest(), 'squid'],
  ['squid behind stunnel', stunnel(), 'squid'],
  ['tinyproxy', tinyproxy(), 'tinyproxy'],
  ['dante as socks4', dante('socks4'), 'dante'],
  ['dante as socks5', dante('socks5'), 'dante'],
  ['dante as socks5h', dante('socks5h'), 'dante'],
  ['microsocks as socks5', microsocks('socks5'), 'microsocks'],
  ['microsocks as socks5h', microsocks('socks5h'), 'microsocks'],
  ['dante, then squid', [dante('socks4'), squidBasic()], 'squid'],
  ['squid, then microsocks', [squidDigest(), microsocks('socks5h')], 'microsocks'],
  ['squid, then tinyproxy', [proxies.squid, tinyproxy()], 'tinyproxy'],
  ['microsocks, then dante', [microsocks(), dante('socks5h')], 'dante'],
  ['stunnel twice', [stunnel(), stunnel()], 'squid'],
  ['microsocks, stunnel, then tinyproxy', [microsocks('socks5h'), stunnel(), tinyproxy()], 'tinyproxy'],
  ['tinyproxy, dante, then squid with Digest', [tinyproxy(), dante('socks4'), squidDigest()], 'squid'],
];

describe.each(routes)('through %s', (_, proxy, last) => {
  test.each(SCHEMES)('%s: a download, a gzipped one, a redirect and an upload', async (scheme) => {
    const client = opener({ proxy });
    const origin = origins[scheme];
    const first = await expectBody(client.open(`${origin}/big.bin`), 'big.bin');
    expect(first.headers.get('x-client')).toBe(SOURCES[last]);
    expect([...first.headers].map(([name]) => name.toLowerCase())).not.toContain('x-proxy-authorization');

    const second = await expectBody(client.open(`${origin}/302?/gzip/lines.txt`), 'lines.txt');
    expect(second.headers.get('content-encoding')).toBe('gzip');
    if (scheme === 'https')
      expect(second.headers.get('x-connection')).toBe(first.headers.get('x-connection'));

    const path = `uploads/${randomUUID()}`;
    await (await client.open(`${origin}/${path}`, { method: 'PUT', data: FILES['medium.bin'] })).bytes();
    expectBytes(fileOf(nginx, `www/${path}`), 'medium.bin');
  });
});

test('the middle hop of three is reached from the first, and asked for the third', async () => {
  const client = opener({ proxy: [microsocks(), squidDigest(), dante()] });
  const response = await expectBody(client.open(`${origins.https}/big.bin`), 'big.bin');
  expect(response.remote?.port).toBe(fleet.microsocks.proxy);
  expect(response.headers.get('x-client')).toBe(SOURCES.dante);
  // Squid logs a tunnel when it ends.
  await client.close();
  const line = `${SOURCES.microsocks} carol CONNECT 127.0.0.1:${fleet.dante.proxy} 200`;
  await expect.poll(() => logged(squid, 'access.log', line)).not.toEqual([]);
});

test('plain http is forwarded, not tunnelled', async () => {
  const response = await expectBody(
    opener({ proxy: proxies.squid }).open(`${origins.http}/small.bin`),
    'small.bin',
  );
  expect(response.headers.get('x-via')).toContain('squid.test');
});

describe('who resolves the target', () => {
  const url = `https://behind.lab.test:${nginx.https}/small.bin`;

  test.each([
    ['squid', proxies.squid],
    ['tinyproxy', tinyproxy()],
    ['dante as socks5h', dante('socks5h')],
    ['microsocks as socks5h', microsocks('socks5h')],
  ])('%s finds a name that our nameserver does not have', async (_, proxy) => {
    await expectBody(opener({ proxy }).open(url), 'small.bin');
  });

  test.each(['socks4', 'socks5'])('%s leaves it to our nameserver', async (scheme) => {
    await expect(opener({ proxy: dante(scheme) }).open(url)).rejects.toMatchObject({
      code: 'ENOTFOUND',
      phase: 'dns',
    });
  });

  test('dante does not speak socks4a, and its refusal is reported', async () => {
    const { error } = await failure(() => opener({ proxy: dante('socks4a') }).open(url));
    expect(error).toBeInstanceOf(ProxyError);
    expect(error).toMatchObject({ hop: 0, status: 91 });
  });

  test.each([
    ['squid', proxies.squid],
    ['dante', dante()],
  ])('%s reaches an IPv6 address', async (_, proxy) => {
    const response = await expectBody(
      opener({ proxy }).open(`https://[::1]:${nginx.https}/small.bin`),
      'small.bin',
    );
    expect(response.headers.get('x-client')).toBe('::1');
  });
});

describe('refusals', () => {
  const WRONG = 'not-the-password';

  describe.each([
    ['squid with Basic', squidBasic(WRONG), 407],
    ['squid with Digest', squidDigest(WRONG), 407],
    ['squid behind stunnel', stunnel(WRONG), 407],
    // Tinyproxy 1.11 answers a wrong password with 401.
    ['tinyproxy', tinyproxy(WRONG), 401],
  ])('a wrong password for %s', (_, hop, status) => {
    test('fails a tunnel, naming the hop and not the password', async () => {
      const { error } = await failure(() =>
        opener({ proxy: [dante(), hop] }).open(`${origins.https}/small.bin`),
      );
      expect(error).toBeInstanceOf(ProxyError);
      expect(error).toMatchObject({ hop: 1, status });
      expect(inspect(error, { depth: null })).not.toContain(WRONG);
    });

    test('fails a forwarded request', async () => {
      const { error } = await failure(() => opener({ proxy: hop }).open(`${origins.http}/small.bin`));
      expect(error).toMatchObject({ status });
      expect(inspect(error, { depth: null })).not.toContain(WRONG);
    });
  });

  test.each([
    ['a wrong password', microsocks('socks5', WRONG)],
    ['no password', `socks5://127.0.0.1:${fleet.microsocks.proxy}`],
  ])('microsocks refuses %s', async (_, hop) => {
    const proxy = [proxies.squid, hop, dante()];
    const { error } = await failure(() => opener({ proxy }).open(`${origins.https}/small.bin`));
    expect(error).toMatchObject({ code: 'ERR_PROXY_AUTH', hop: 1 });
    expect(inspect(error, { depth: null })).not.toContain(WRONG);
  });

  test("the target's roots do not vouch for an https proxy", async () => {
    const client = opener({ proxy: stunnel().url, tls: { extraCa: [fleet.root, fleet.proxyRoot] } });
    const { error } = await failure(() => client.open(`${origins.https}/small.bin`));
    expect(error).toBeInstanceOf(CertificateError);
    expect(error).toMatchObject({ hop: 0 });
  });

  test.each([
    ['squid', proxies.squid, { status: 503 }],
    ['dante', dante(), { code: 'ECONNREFUSED' }],
    ['microsocks', microsocks(), { code: 'ECONNREFUSED' }],
  ])('%s reports a closed port', async (_, proxy, expected) => {
    const url = `https://127.0.0.1:${await closedPort()}/`;
    await expect(opener({ proxy }).open(url)).rejects.toMatchObject({ phase: 'proxy', hop: 0, ...expected });
  });

  // These also show that the rules which confine the proxies are in force.
  test.each([
    ['squid', proxies.squid, '127.0.0.2', 403],
    ['tinyproxy', tinyproxy(), '127.0.0.2', 403],
    ['dante', dante(), '127.0.0.2', 2],
    ['microsocks', microsocks(), '::1', 1],
  ])('%s will not go where its rules forbid', async (_, proxy, host, status) => {
    const forbidden = await tcpServer(undefined, { host });
    await expect(opener({ proxy }).open(`https://${forbidden.address}/`)).rejects.toMatchObject({
      hop: 0,
      status,
    });
    expect(forbidden.accepted).toBe(0);
  });
});
