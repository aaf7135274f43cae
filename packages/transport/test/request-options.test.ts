import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import type { DetailedPeerCertificate } from 'node:tls';
import { Authority, closeLater, scratchFolder } from '@hawser/test-utils';
import { createLookup, publicOnly } from '@hawser/transport';
import { expect, test } from 'vitest';
import { agentWith, dns, echoServer, get, identity, root } from './peers.js';

const ca = root.pem;
const stranger = await Authority.root('Stranger');
const UNTRUSTED = { name: 'CertificateError' };

test("a request's ca is all that it trusts, and its connection is not lent to others", async () => {
  const server = await echoServer(identity);
  const agent = agentWith();
  for (const _ of [1, 2]) await get(server.url, { agent, ca: [Buffer.from(ca)] });
  expect(server.accepted).toBe(1);
  await expect(get(server.url, { agent })).rejects.toMatchObject(UNTRUSTED);
  const trusting = agentWith({ tls: { extraCa: ca } });
  await get(server.url, { agent: trusting });
  await expect(get(server.url, { agent: trusting, ca: stranger.pem })).rejects.toMatchObject(UNTRUSTED);
});

test('rejectUnauthorized holds for its own request, and never lifts pins or verify', async () => {
  const { url } = await echoServer(identity);
  const agent = agentWith();
  await get(url, { agent, rejectUnauthorized: false });
  await expect(get(url, { agent })).rejects.toMatchObject(UNTRUSTED);
  const lax = agentWith({ tls: { verify: false } });
  await expect(get(url, { agent: lax, rejectUnauthorized: true })).rejects.toMatchObject(UNTRUSTED);
  const pinned = agentWith({ tls: { pins: stranger.pem } });
  await expect(get(url, { agent: pinned, rejectUnauthorized: false })).rejects.toMatchObject(UNTRUSTED);
  const checking = agentWith({ tls: { ca, verify: () => false } });
  await expect(get(url, { agent: checking, rejectUnauthorized: false })).rejects.toThrow(/conflicts/);
});

test('each client certificate has its own connections', async () => {
  const server = await echoServer({ ...identity, ca, requestCert: true, rejectUnauthorized: false });
  const ann = await root.issue({ commonName: 'ann', usage: 'client' });
  const bob = await root.issue({ commonName: 'bob', usage: 'client' });
  const agent = agentWith({ tls: { ca } });
  const seen = [];
  const annOptions = { cert: ann.cert, key: ann.key };
  for (const own of [annOptions, { cert: bob.cert, key: [{ pem: bob.key }] }, {}, annOptions]) {
    seen.push((await get(server.url, { agent, ...own })).client);
  }
  expect([seen, server.accepted]).toEqual([['ann', 'bob', undefined, 'ann'], 3]);
  expect(Object.keys(agent.freeSockets).join()).not.toContain('KEY');
});

test("a request's passphrase opens the agent's key, also one that is inside cert", async () => {
  const { url } = await echoServer({ ...identity, ca, requestCert: true });
  const { cert, key: plain } = await root.issue({ commonName: 'ann', usage: 'client' });
  const passphrase = 'sesame';
  const key = createPrivateKey(plain).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase,
  });
  for (const own of [{ cert, key }, { cert: cert + key }]) {
    expect((await get(url, { agent: agentWith({ tls: { ca, ...own } }), passphrase })).client).toBe('ann');
  }
});

test('servername, or else Host, is asked for and verified', async () => {
  const { url } = await echoServer(identity);
  const agent = agentWith({ tls: { ca } });
  const names = [];
  for (const own of [
    {},
    { servername: 'alias.test' },
    { headers: { host: 'alias.test:1' } },
    { servername: '' },
  ]) {
    names.push((await get(url, { agent, ...own })).servername);
  }
  expect(names).toEqual(['api.test', 'alias.test', 'alias.test', false]);
  await expect(get(url, { agent, servername: 'other.test' })).rejects.toMatchObject(UNTRUSTED);
});

test('checkServerIdentity sees the chain on every new connection, and can refuse', async () => {
  const { url } = await echoServer(identity);
  const agent = agentWith({ tls: { ca } });
  await get(url, { agent });
  const checkServerIdentity = (host: string, leaf: object) => {
    const { subject, issuerCertificate } = leaf as DetailedPeerCertificate;
    return new Error(`${host}, ${subject.CN}, ${issuerCertificate.subject.CN}`);
  };
  for (const _ of [1, 2]) {
    await expect(get(url, { agent, checkServerIdentity })).rejects.toThrow(
      'api.test, api.test, Hawser Test Root',
    );
  }
});

test('the narrower range of TLS versions holds', async () => {
  const { url } = await echoServer({ ...identity, maxVersion: 'TLSv1.2' });
  const [any, modern] = [agentWith({ tls: { ca } }), agentWith({ tls: { ca, minVersion: 'TLSv1.3' } })];
  await get(url, { agent: any });
  await expect(get(url, { agent: any, minVersion: 'TLSv1.3' })).rejects.toMatchObject({ phase: 'tls' });
  await expect(get(url, { agent: modern, minVersion: 'TLSv1.2' })).rejects.toMatchObject({ phase: 'tls' });
});

test('family, localAddress, lookup and socketPath are honoured', async () => {
  const { url } = await echoServer();
  const agent = agentWith();
  await get(url, { agent, family: 4 });
  await expect(get(url, { agent, family: 6 })).rejects.toMatchObject({ code: 'ENOTFOUND' });
  expect((await get(url, { agent, localAddress: '127.0.0.2' })).from).toBe('127.0.0.2');
  const bare = agentWith({ dns: undefined });
  expect((await get(url, { agent: bare, lookup: createLookup(dns) })).statusCode).toBe(200);

  const socketPath = join(scratchFolder(), 'socket');
  const unix = http.createServer((_, response) => response.writeHead(201).end());
  await once(unix.listen(socketPath), 'listening');
  closeLater(() => unix.close());
  expect((await get(url, { agent, socketPath })).statusCode).toBe(201);
  expect((await get(url, { agent })).statusCode).toBe(200);
});

test.each([
  [{}, { secureProtocol: 'TLSv1_2_method' }],
  [{}, { localPort: 4000 }],
  [{}, { lookup: createLookup(dns) }],
  [{ family: 4 as const }, { family: 6 }],
  [{ localAddress: '127.0.0.1' }, { localAddress: '127.0.0.2' }],
  [{ proxy: 'socks5://127.0.0.1:1' }, { socketPath: 'absent.sock' }],
  [{ allow: () => true }, { socketPath: 'absent.sock' }],
])('with %o, a request with %o is refused', async (options, own) => {
  const server = await echoServer(identity);
  await expect(get(server.url, { agent: agentWith(options), ca, ...own })).rejects.toThrow(TypeError);
  expect(server.accepted).toBe(0);
});

test('no option of a request gets round allow', async () => {
  const server = await echoServer(identity);
  const agent = agentWith({ dns: undefined, allow: publicOnly });
  const createConnection = () => expect.unreachable();
  const attempts = [
    { ca },
    { family: 4 },
    { localAddress: '127.0.0.2' },
    { allow: () => true },
    { createConnection },
  ];
  const refused = await get(`https://${server.address}`, { agent }).catch((error) => error);
  expect(refused.message).toMatch(/allow/);
  for (const own of attempts) {
    await expect(get(server.url, { agent, lookup: createLookup(dns), ...own })).rejects.toMatchObject({
      code: refused.code,
    });
  }
  expect(() => (agent as never as typeof import('node:net')).createConnection({ port: server.port })).toThrow(
    TypeError,
  );
  expect(server.accepted).toBe(0);
});
