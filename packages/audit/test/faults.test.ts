import { createDialer, publicOnly } from '@hawser/connect';
import { HawserError } from '@hawser/core';
import {
  closedPort,
  dnsServer,
  httpProxy,
  leakCheck,
  socksProxy,
  tcpServer,
  tlsServer,
} from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { issuer, names, one, run } from './judging.js';

const identity = await issuer.issue({ names });

test('a failure on this side is unknown', async () => {
  const { port } = await tlsServer(identity);
  const dead = `127.0.0.1:${await closedPort()}`;
  const credentials = { username: 'a', password: 'b' };
  const saying = async (reply: string) =>
    `http://${(await tcpServer((socket) => socket.end(reply))).address}`;
  const hosts = { 'good.test': '127.0.0.1' };
  const dns = { servers: [(await dnsServer(hosts)).address] };
  const cases = [
    { proxy: `http://${dead}` },
    { proxy: 'socks5h://no-proxy.test:1080', dns },
    { proxy: (await httpProxy({ credentials, hosts })).url },
    { proxy: (await socksProxy({ credentials, hosts })).url },
    { proxy: await saying('HTTP/1.1 403 Forbidden\r\n\r\n') },
    { proxy: await saying('SSH-2.0\r\n') },
    // The first proxy works, and says that the second is down.
    { proxy: [(await socksProxy()).url, `http://${dead}`] },
    { dns: { servers: [dead] } },
    { dns: { servers: [(await dnsServer(() => ({ rcode: 'SERVFAIL' }))).address] } },
    { dns: { servers: [(await dnsServer(() => undefined)).address] }, timeout: 50 },
    { dns: { servers: [`tcp://${dead}`], dialer: createDialer() } },
    {
      dns: { servers: ['https://doh.test/'], dialer: createDialer({ resolver: { lookup: async () => [] } }) },
    },
    { dns, allow: publicOnly },
  ];
  for (const options of cases) {
    const { status, error } = await one(`good.test:${port}`, options);
    expect(status, error?.message).toBe('unknown');
  }
});

test("a name that does not exist, and a host that a proxy cannot reach, are the target's", async () => {
  const dead = `127.0.0.1:${await closedPort()}`;
  const [socks, http] = [(await socksProxy()).url, (await httpProxy()).url];
  for (const proxy of [socks, http, [socks, http]])
    expect((await one(dead, { proxy })).status).toBe('critical');
  const dns = { servers: [(await dnsServer({})).address] };
  for (const options of [{}, { proxy: socks.replace('5h', '5') }, { allAddresses: true }, { retries: 9 }]) {
    expect(await one('gone.test', { dns, ...options })).toMatchObject({
      status: 'critical',
      error: { code: 'ENOTFOUND' },
    });
  }
});

test('retries tries an unreachable host again, and no other', async () => {
  const server = await tlsServer(await issuer.issue({ names: ['other.test'] }));
  const direct = createDialer();
  let dials = 0;
  const dialer = async (target, options) => {
    if (++dials > 2) return direct(target, options);
    throw new HawserError('refused', { code: 'ECONNREFUSED', phase: 'connect' });
  };
  const attempt = async (retries: number) => {
    dials = 0;
    const result = await one(server.address, { dialer, retries, retryDelay: 1, secondHandshake: false });
    return [dials, result.error?.code ?? result.problems[0]];
  };
  expect([await attempt(0), await attempt(1), await attempt(9)]).toEqual([
    [1, 'ECONNREFUSED'],
    [2, 'ECONNREFUSED'],
    [3, 'hostname-mismatch'],
  ]);
});

test('a run that ends does not wait for a retry', async () => {
  const dead = `127.0.0.1:${await closedPort()}`;
  const noLeaks = leakCheck();
  await expect(
    run(dead, { retries: 1, retryDelay: 60_000, signal: AbortSignal.timeout(50) }),
  ).rejects.toThrow(/timeout/);
  await noLeaks();
});

test.each([
  [25, 'smtp', '220 mail\r\n'],
  [587, 'smtp', '220 mail\r\n'],
  [143, 'imap', '* OK\r\n'],
  [389, 'ldap', ''],
  [3306, 'mysql', '\x4a\0\0\0\x0a8.0.1\0'],
  [5432, 'postgres', ''],
])('port %i with no starttls has a hint', async (port, protocol, greeting) => {
  const server = await tcpServer((socket) => socket.end(greeting));
  const connectTo = () => ({ host: '127.0.0.1', port: server.port });
  expect(await one(`good.test:${port}`, { connectTo })).toMatchObject({
    status: 'unknown',
    error: { message: expect.stringContaining(`set starttls to ${protocol}`) },
  });
  expect((await one('good.test:443', { connectTo })).status).toBe('critical');
});

test.each([
  { retries: -1 },
  { retryDelay: '1' },
  { revocation: 1 },
  { secondHandshake: 'no' },
  { key: 1 },
  { passphrase: 'x' },
])('%j is refused', (options) =>
  expect(run('good.test', options as never)).rejects.toThrow(Object.keys(options)[0]),
);
