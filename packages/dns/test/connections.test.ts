import { X509Certificate } from 'node:crypto';
import http2 from 'node:http2';
import net from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import {
  Authority,
  dnsServer,
  encodeDnsReply,
  failure,
  httpServer,
  leakCheck,
  listen,
  runModule,
  tcpServer,
  tlsServer,
  until,
  zoneReply,
} from '@hawser/test-utils';
import packet from 'dns-packet';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { addresses, fileWith, recordingDialer, resolverFor, V4 } from './peers.js';

const zone = { 'a.test': '127.0.0.1', 'b.test': ['127.0.0.2', '::2'] };
const authority = await Authority.root();
const identity = await authority.issue({ names: ['dns.test'] });
const trust = { ca: authority.pem, hosts: { 'dns.test': '127.0.0.1' } };

function replyTo(bytes: Buffer): Buffer | undefined {
  const query = packet.decode(bytes);
  const [question] = query.questions;
  return question.name === 'silent.test' ? undefined : encodeDnsReply(query, zoneReply(zone, question));
}

const framed = (message: Buffer) => Buffer.concat([Buffer.of(0, message.length), message]);

async function serveDoh(request, response) {
  const reply = replyTo(Buffer.concat(await request.toArray()));
  if (reply) response.writeHead(200, { 'content-type': 'application/dns-message' }).end(reply);
}

async function dohServer(version: string, handler = serveDoh) {
  const server =
    version === 'HTTP/2'
      ? await listen(http2.createSecureServer(identity, handler))
      : await httpServer(handler, { tls: identity });
  return { server, url: `https://dns.test:${server.port}/dns-query` };
}

const PEERS = {
  async TCP() {
    const { tcp } = await dnsServer((query) =>
      query.name === 'silent.test' ? undefined : zoneReply(zone, query),
    );
    return { server: tcp, url: `tcp://${tcp.address}` };
  },
  async TLS() {
    const { server: plain } = await PEERS.TCP();
    const server = await tlsServer(identity, (socket) => {
      const upstream = net.connect(plain.port, plain.host).on('error', () => {});
      socket
        .on('close', () => upstream.destroy())
        .pipe(upstream)
        .pipe(socket);
    });
    return { server, url: `tls://${server.address}#dns.test` };
  },
  'HTTP/2': () => dohServer('HTTP/2'),
  'HTTP/1.1': () => dohServer('HTTP/1.1'),
};

describe.each(Object.keys(PEERS))('over %s', (kind) => {
  test('one connection serves query after query, and close ends it', async () => {
    const { server, url } = await PEERS[kind]();
    const noLeaks = leakCheck();
    const resolver = resolverFor([url], { ...trust, cache: false });
    for (let n = 0; n < 15; n++)
      expect(await addresses(resolver.lookup('a.test', V4))).toEqual(['127.0.0.1']);
    expect(server.accepted).toBe(1);
    expect(await addresses(resolver.lookup('b.test'))).toEqual(['127.0.0.2', '::2']);
    const burst = await Promise.allSettled(
      Array.from({ length: 150 }, (_, n) => resolver.query(`n${n}.test`)),
    );
    expect(new Set(burst.map(({ reason }) => reason.code))).toEqual(new Set(['ENOTFOUND']));
    resolver.close();
    await until(() => server.sockets.size === 0);
    await noLeaks();
  });

  test('a connection over two minutes old finishes its queries, and takes no more', async () => {
    const { server, url } = await PEERS[kind]();
    const resolver = resolverFor([url], { ...trust, cache: false });
    await resolver.lookup('a.test', V4);
    const underWay = addresses(resolver.lookup('b.test', { family: 4, timeout: 600_000 }));
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 121_000);
    onTestFinished(() => clock.mockRestore());
    expect(await addresses(resolver.lookup('a.test', V4))).toEqual(['127.0.0.1']);
    expect([await underWay, server.accepted]).toEqual([['127.0.0.2'], 2]);
    await until(() => server.sockets.size === 1);
  });

  test('a connection that is cut as it is reused is replaced', async () => {
    const { server, url } = await PEERS[kind]();
    const resolver = resolverFor([url], trust);
    await resolver.lookup('a.test', V4);
    for (const socket of server.sockets) socket.destroy();
    expect(await addresses(resolver.lookup('b.test', V4))).toEqual(['127.0.0.2']);
    expect(server.accepted).toBe(2);
  });

  test('silence ends at the deadline, with no connection left', async () => {
    const { server, url } = await PEERS[kind]();
    const noLeaks = leakCheck();
    const lookup = resolverFor([url], trust).lookup('silent.test', { timeout: 200 });
    await expect(lookup).rejects.toMatchObject({ name: 'TimeoutError', phase: 'dns' });
    await until(() => server.sockets.size === 0);
    await noLeaks();
  });

  test('an idle connection does not hold the process', async () => {
    const { url } = await PEERS[kind]();
    const result = await runModule(
      `import { createResolver } from '@hawser/dns';
      const resolver = createResolver(${JSON.stringify({ servers: [url], ...trust })});
      for (const name of ['a.test', 'b.test']) console.log((await resolver.query(name))[0].data);`,
      { limit: 4500 },
    );
    expect(result).toMatchObject({ code: 0, stdout: '127.0.0.1\n127.0.0.2\n', stderr: '' });
  });

  if (kind === 'TCP') return;

  test('the certificate must have a trusted root and the right name', async () => {
    const { server, url } = await PEERS[kind]();
    const noLeaks = leakCheck();
    const { error } = await failure(() => resolverFor([url], { hosts: trust.hosts }).lookup('a.test'));
    expect(error).toMatchObject({ code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE', phase: 'dns' });
    expect(error.message).toContain('give that as ca');
    const byAddress = url.replace('#dns.test', '').replace('dns.test', '127.0.0.1');
    await expect(resolverFor([byAddress], trust).lookup('a.test')).rejects.toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
    await until(() => server.sockets.size === 0);
    await noLeaks();
  });
});

describe('a stream', () => {
  test('may bring its replies out of order, and a byte at a time', async () => {
    const server = await tcpServer((socket) => {
      let received = Buffer.alloc(0);
      socket.on('data', async (chunk) => {
        received = Buffer.concat([received, chunk]);
        const half = 2 + received.readUInt16BE(0);
        if (received.length !== 2 * half) return;
        const replies = [received.subarray(half + 2), received.subarray(2, half)].map(replyTo).map(framed);
        for (const byte of Buffer.concat(replies)) await setImmediate(socket.write(Buffer.of(byte)));
      });
    });
    expect(await addresses(resolverFor([`tcp://${server.address}`]).lookup('b.test'))).toEqual([
      '127.0.0.2',
      '::2',
    ]);
  });

  test('may be closed after each answer, but one that never answers is an error', async () => {
    const terse = await tcpServer((socket) =>
      socket.once('data', (chunk) => socket.end(framed(replyTo(chunk.subarray(2))))),
    );
    expect(await addresses(resolverFor([`tcp://${terse.address}`]).lookup('b.test'))).toEqual([
      '127.0.0.2',
      '::2',
    ]);
    const rude = await tcpServer((socket) => socket.once('data', () => socket.end()));
    await expect(resolverFor([`tcp://${rude.address}`]).lookup('b.test')).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: 'dns',
    });
  });

  test('that has gone quiet is replaced within the deadline', async () => {
    const server = await tcpServer((socket) =>
      socket.once('data', (chunk) => socket.write(framed(replyTo(chunk.subarray(2))))),
    );
    const resolver = resolverFor([`tcp://${server.address}`]);
    await resolver.lookup('a.test', V4);
    expect(await addresses(resolver.lookup('b.test', { ...V4, timeout: 900 }))).toEqual(['127.0.0.2']);
  });

  test('whose handshake stalls is dialled once, and closed at the deadline', async () => {
    const server = await tcpServer();
    const noLeaks = leakCheck();
    const lookup = resolverFor([`tls://${server.address}`], trust).lookup('a.test', { timeout: 250 });
    await expect(lookup).rejects.toMatchObject({ name: 'TimeoutError', phase: 'dns' });
    await noLeaks();
    expect(server.accepted).toBe(1);
  });
});

describe.each(['HTTP/2', 'HTTP/1.1'])('DoH in %s', (version) => {
  test("sends the URL's credentials, and takes Age off the TTL", async () => {
    const seen = [];
    const { url } = await dohServer(version, (request, response) => {
      seen.push(request.method, request.url, request.headers.authorization);
      response.setHeader('age', '50');
      return serveDoh(request, response);
    });
    const resolver = resolverFor([`${url.replace('//', '//bob:p%40ss@')}{?dns}`], {
      ca: new X509Certificate(authority.pem).raw,
      hosts: { 'dns.test': ['127.0.0.2', '127.0.0.1'] },
    });
    expect(await resolver.query('a.test')).toMatchObject([{ ttl: 10 }]);
    expect(seen).toEqual(['POST', '/dns-query', `Basic ${btoa('bob:p@ss')}`]);
  });

  test.each([
    [503, 'busy', /status 503/],
    [200, '<html>Please log in</html>', /not a DNS answer/],
    [200, 'x'.repeat(70_000), /larger than/],
  ])('refuses bad response %#, without showing a secret', async (status, body, message) => {
    const { url } = await dohServer(version, async (_, response) => response.writeHead(status).end(body));
    const resolver = resolverFor([`${url.replace('//', '//bob:hunter2@')}/hunter2`], trust);
    const { error } = await failure(() => resolver.lookup('a.test'));
    expect(error).toMatchObject({ code: 'EBADRESP', message: expect.stringMatching(message) });
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  });
});

test('DoH in HTTP/2 asks again after a reset that a write meets first', async () => {
  let held = 0;
  const { server, url } = await dohServer('HTTP/2', async (request, response) => {
    if (held < 4) held++;
    else await serveDoh(request, response);
  });
  const noLeaks = leakCheck();
  // With a single try, no retry can make up for a reset that is missed.
  const resolver = resolverFor([url], { ...trust, resolvConf: fileWith('options attempts:1 timeout:3') });
  const controller = new AbortController();
  const waiting = addresses(resolver.lookup('a.test', V4));
  const aborted = Promise.allSettled(
    [1, 2, 3].map((n) => resolver.query(`n${n}.test`, 'A', { signal: controller.signal })),
  );
  await until(() => held === 4);
  await resolver.lookup('b.test', V4);
  await setTimeout(20);
  for (const socket of server.sockets) socket.resetAndDestroy();
  // Cancelling a stream writes at once, before the loop can read.
  controller.abort();
  expect(await waiting).toEqual(['127.0.0.1']);
  expect(server.accepted).toBe(2);
  await aborted;
  resolver.close();
  await noLeaks();
});

describe('a dialer', () => {
  test('carries every query, so that none leaves by UDP', async () => {
    const server = await dnsServer(zone);
    const { dialer, targets } = recordingDialer();
    expect(await addresses(resolverFor([server], { dialer }).lookup('b.test'))).toEqual(['127.0.0.2', '::2']);
    expect(server.queries.map(({ transport }) => transport)).toEqual(['tcp', 'tcp']);
    expect(targets).toEqual([{ host: '127.0.0.1', port: server.port }]);
  });

  test("is given a DoH server's name, unless hosts has it", async () => {
    const { url } = await dohServer('HTTP/2');
    const { dialer, targets } = recordingDialer();
    await resolverFor([url], { dialer, ca: trust.ca }).lookup('a.test');
    await resolverFor([url], { dialer, ...trust }).lookup('a.test');
    expect(targets.map(({ host }) => host)).toEqual(['dns.test', '127.0.0.1']);
  });

  test('that fails, or ignores its signal, leaves nothing and is not gone round', async () => {
    const server = await dnsServer(zone);
    const broken = () => Promise.reject(Object.assign(new Error('no route'), { code: 'ENETUNREACH' }));
    await expect(resolverFor([server], { dialer: broken }).lookup('a.test')).rejects.toMatchObject({
      code: 'ENETUNREACH',
      phase: 'dns',
    });
    let deliver: (socket: net.Socket) => void;
    const deaf = () =>
      new Promise<net.Socket>((resolve) => {
        deliver = resolve;
      });
    const lookup = resolverFor([server], { dialer: deaf }).lookup('a.test', { timeout: 100 });
    await expect(lookup).rejects.toMatchObject({ name: 'TimeoutError', phase: 'dns' });
    const late = new net.Socket();
    deliver(late);
    await until(() => late.destroyed);
    expect(server.queries).toEqual([]);
  });
});
