import { randomUUID } from 'node:crypto';
import { createDialer } from '@hawser/connect';
import type { Dial } from '@hawser/core';
import { createResolver, type DnsResolver, type ResolverOptions } from '@hawser/dns';
import { proxyDialer } from '@hawser/proxy';
import { closedPort, closeLater } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { expectBody, fleet, logged, nameserver, opener, origins, proxies } from './scene.js';

const { unbound } = fleet;
const limit = { timeout: 10_000 };

const SERVERS = {
  UDP: nameserver,
  TCP: `tcp://${nameserver}`,
  TLS: `tls://127.0.0.1:${unbound.dot}#ns.lab.test`,
  HTTPS: `https://127.0.0.1:${unbound.doh}/dns-query`,
};

function resolver(server: string, options: ResolverOptions = {}): DnsResolver {
  const made = createResolver({ servers: [server], ca: fleet.root, ...options });
  closeLater(() => made.close());
  return made;
}

/** A name that no other test asks for, under the zone's wildcard. */
const freshName = (): string => `${randomUUID()}.any.lab.test`;

describe.each(Object.entries(SERVERS))('unbound over %s', (_, server) => {
  test('lookup gives both families, and follows CNAMEs', async () => {
    const dns = resolver(server);
    const dual = await dns.lookup('Dual.Lab.Test.', limit);
    expect(dual.map(({ address }) => address).sort()).toEqual(['127.0.0.1', '::1']);
    expect(await dns.lookup('alias.lab.test', limit)).toMatchObject([{ address: '127.0.0.1', family: 4 }]);
  });

  test.each([
    ['lab.test', 'NS', 'ns.lab.test'],
    ['lab.test', 'MX', { preference: 10, exchange: 'good.lab.test' }],
    ['lab.test', 'TXT', ['two ', 'strings']],
    ['lab.test', 'CAA', { flags: 0, tag: 'issue', value: 'ca.test' }],
    ['lab.test', 'SOA', { mname: 'ns.lab.test', serial: 7, minimum: 60 }],
    ['alias.lab.test', 'CNAME', 'step.lab.test'],
    ['pointer.lab.test', 'PTR', 'good.lab.test'],
    ['_web._tcp.lab.test', 'SRV', { priority: 1, weight: 2, port: 8080, target: 'good.lab.test' }],
    ['_443._tcp.good.lab.test', 'TLSA', { usage: 3, selector: 1, matchingType: 1, certificate: '00ff10' }],
  ] as const)('%s %s', async (name, type, data) => {
    expect(await resolver(server).query(name, type, limit)).toMatchObject([{ name, type, data }]);
  });

  test('an answer too large for a datagram arrives whole', async () => {
    const found = await resolver(server).lookup('a.many.lab.test', { ...limit, family: 4 });
    const all = Array.from({ length: 120 }, (_, at) => `127.0.0.${at + 1}`);
    expect(found.map(({ address }) => address).sort()).toEqual(all.sort());
  });

  test('a missing name, a missing type and a refusal each have their code', async () => {
    const dns = resolver(server);
    await expect(dns.lookup('absent.lab.test', limit)).rejects.toMatchObject({ code: 'ENOTFOUND' });
    await expect(dns.query('good.lab.test', 'MX', limit)).rejects.toMatchObject({ code: 'ENODATA' });
    await expect(dns.query('elsewhere.example', 'A', limit)).rejects.toMatchObject({ code: 'EREFUSED' });
  });

  test('fifty queries at once each get their own answer', async () => {
    const dns = resolver(server);
    const names = Array.from({ length: 50 }, freshName);
    const answers = await Promise.all(names.map((name) => dns.query(name, 'A', limit)));
    expect(answers.flat().map(({ name }) => name)).toEqual(names);
  });

  test('the opener fetches by it', async () => {
    const dns = { servers: [server], ca: fleet.root };
    await expectBody(opener({ dns }).open(`${origins.https}/small.bin`), 'small.bin');
  });
});

test('a truncated answer is asked for again, and a whole one is cached', async () => {
  const dns = resolver(nameserver);
  const name = `${randomUUID()}.many.lab.test`;
  expect(await dns.query(name, 'A', limit)).toHaveLength(120);
  expect(await dns.query(name, 'A', limit)).toHaveLength(120);
  expect(logged(unbound, 'queries.log', name)).toHaveLength(2);
});

test('a dead server is passed over', async () => {
  const dns = resolver(nameserver, { servers: [`127.0.0.1:${await closedPort()}`, nameserver] });
  expect(await dns.lookup('good.lab.test', limit)).toMatchObject([{ address: '127.0.0.1' }]);
});

describe.each(['TCP', 'TLS', 'HTTPS'] as const)('%s through a dialer', (kind) => {
  test.each([
    ['directly', createDialer()],
    ['through dante', proxyDialer(proxies.dante())],
    ['through microsocks and squid', proxyDialer([proxies.microsocks(), proxies.squidDigest()])],
  ])('%s, on one connection', async (_, dial) => {
    let dials = 0;
    const dialer: Dial = (target, options) => {
      dials++;
      return dial(target, options);
    };
    const dns = resolver(SERVERS[kind], { dialer });
    for (const name of [freshName(), freshName(), freshName()]) {
      expect(await dns.query(name, 'A', limit)).toMatchObject([{ name, data: '127.0.0.1' }]);
    }
    expect(dials).toBe(1);
  });
});

test.each([
  ['TLS with an unknown root', SERVERS.TLS, fleet.proxyRoot],
  ['HTTPS with an unknown root', SERVERS.HTTPS, fleet.proxyRoot],
  ['TLS under another name', SERVERS.TLS.replace('#ns', '#other'), fleet.root],
])('%s is refused before the question is sent', async (_, server, ca) => {
  const name = freshName();
  await expect(resolver(server, { ca }).query(name, 'A', limit)).rejects.toThrow(/certificate/i);
  expect(logged(unbound, 'queries.log', name)).toEqual([]);
});
