import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import http2 from 'node:http2';
import { HawserError } from '@hawser/core';
import {
  Authority,
  closeLater,
  encodeDnsReply,
  failure,
  httpServer,
  leakCheck,
  listen,
  until,
  zoneReply,
} from '@hawser/test-utils';
import packet from 'dns-packet';
import { describe, expect, test, vi } from 'vitest';
import { addresses, recordingDialer, resolverFor, V4 } from './peers.js';
import { stopTime } from './time.js';

const zone = { 'a.test': '127.0.0.1', 'b.test': ['127.0.0.2', '::2'] };
const authority = await Authority.root();
const identity = await authority.issue({ names: ['dns.test'] });
const trust = { ca: authority.pem, hosts: { 'dns.test': '127.0.0.1' } };

async function answer(request, response) {
  const query = packet.decode(Buffer.concat(await request.toArray()));
  response.end(encodeDnsReply(query, zoneReply(zone, query.questions[0])));
}

async function dohServer(version: string, handler = answer) {
  const server =
    version === 'HTTP/2'
      ? await listen(http2.createSecureServer(identity, handler))
      : await httpServer(handler, { tls: identity });
  return { server, url: `https://dns.test:${server.port}/dns-query` };
}

test('a refused certificate comes with its chain, from one server or from several', async () => {
  const { server, url } = await dohServer('HTTP/1.1');
  const dot = `tls://${server.address}#dns.test`;
  for (const servers of [[dot], [url], [dot, url]]) {
    const { error } = await failure(() => resolverFor(servers, { hosts: trust.hosts }).lookup('a.test'));
    expect(error).toMatchObject({ phase: 'dns', code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' });
    expect(error.tls.chain[0].pem.trim()).toBe(identity.cert.trim());
    expect(error.message).not.toMatch(/extraCa|aia/);
  }
});

test("a dialer's own error is passed on as it is", async () => {
  const refusal = new HawserError('The proxy said no.', { code: 'ERR_PROXY', phase: 'proxy' });
  const dialer = () => Promise.reject(refusal);
  for (const server of ['tls://127.0.0.1', 'https://127.0.0.1/dns-query'])
    await expect(resolverFor([server], { dialer }).lookup('a.test')).rejects.toBe(refusal);
});

describe.each(['HTTP/2', 'HTTP/1.1'])('DoH in %s', (version) => {
  test('replaces a connection that has gone quiet, within the deadline', async () => {
    let requests = 0;
    const { server, url } = await dohServer(version, async (request, response) => {
      if (++requests !== 2) await answer(request, response);
    });
    const noLeaks = leakCheck();
    const resolver = resolverFor([url], trust);
    const resume = stopTime();
    await resolver.lookup('a.test', V4);
    const found = addresses(resolver.lookup('b.test', { ...V4, timeout: 900 }));
    await until(() => requests === 2);
    vi.advanceTimersByTime(450);
    expect(await found).toEqual(['127.0.0.2']);
    resume();
    expect(server.accepted).toBe(2);
    await until(() => server.sockets.size === 1);
    resolver.close();
    await noLeaks();
  });

  test('fails in phase dns when the server hangs up, and publishes no URL', async () => {
    const { server, url } = await dohServer(version, async () => {
      for (const socket of server.sockets) socket.destroy();
    });
    const published = [];
    const listener = (message) => published.push(message);
    subscribe('hawser:http:request', listener);
    closeLater(() => unsubscribe('hawser:http:request', listener));
    await expect(resolverFor([url], trust).lookup('a.test')).rejects.toMatchObject({
      code: 'ECONNRESET',
      phase: 'dns',
    });
    expect(published).toEqual([]);
  });
});

test('DoH in HTTP/1.1 makes do with one connection, if a second is refused', async () => {
  const { server, url } = await dohServer('HTTP/1.1');
  const direct = recordingDialer();
  const dialer = (target) =>
    direct.targets.length === 0 ? direct.dialer(target) : Promise.reject(new Error('too many'));
  const resolver = resolverFor([url], { ...trust, dialer });
  stopTime();
  const lookups = ['a.test', 'b.test'].map((name) =>
    addresses(resolver.lookup(name, { ...V4, timeout: 900 })),
  );
  await Promise.race(lookups);
  vi.advanceTimersByTime(450);
  const found = await Promise.all(lookups);
  expect([found, server.accepted]).toEqual([[['127.0.0.1'], ['127.0.0.2']], 1]);
});
