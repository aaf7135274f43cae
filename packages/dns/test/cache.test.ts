import { setTimeout } from 'node:timers/promises';
import { dnsServer, failure, zoneReply } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { addresses, resolverFor, V4 } from './peers.js';

const zone = { 'a.test': '127.0.0.1', 'b.test': '127.0.0.2', 'c.test': '127.0.0.3' };

test('records, NXDOMAIN and NODATA are kept for their TTL, and then asked for again', async () => {
  const server = await dnsServer(zone, { ttl: 1 });
  const resolver = resolverFor([server]);
  const round = () => Promise.allSettled([resolver.lookup('a.test'), resolver.lookup('nope.test', V4)]);
  const first = await round();
  expect(await round()).toEqual(first);
  expect(server.queries).toHaveLength(3);
  await setTimeout(1050);
  await round();
  expect(server.queries).toHaveLength(6);
});

test("a denial lasts for the lesser of its SOA's TTL and minimum, and without an SOA not at all", async () => {
  const soa = (ttl: number, minimum: number) => [
    { type: 'SOA' as const, name: 'test', ttl, data: { mname: 'ns.test', rname: 'a.test', minimum } },
  ];
  const authorities = { 'ttl.test': soa(0, 60), 'minimum.test': soa(60, 0), 'none.test': [] };
  const server = await dnsServer(({ name }) => ({ rcode: 'NXDOMAIN', authorities: authorities[name] }));
  const resolver = resolverFor([server]);
  for (const name of [...Object.keys(authorities), ...Object.keys(authorities)]) {
    await failure(() => resolver.lookup(name, V4));
  }
  expect(server.queries).toHaveLength(6);
});

test('SERVFAIL and silence are never kept', async () => {
  let reply: object | undefined = { rcode: 'SERVFAIL' };
  const resolver = resolverFor([await dnsServer(() => reply)]);
  await expect(resolver.lookup('a.test', V4)).rejects.toMatchObject({ code: 'ESERVFAIL' });
  reply = undefined;
  await expect(resolver.lookup('a.test', { ...V4, timeout: 50 })).rejects.toMatchObject({
    code: 'ETIMEDOUT',
  });
  reply = zoneReply(zone, { name: 'a.test', type: 'A' });
  expect(await addresses(resolver.lookup('a.test', V4))).toEqual(['127.0.0.1']);
});

test.each([
  ['a TTL of 0', 0, true],
  ['a TTL with its top bit set', 2 ** 31, true],
  ['cache: false', 60, false],
  ['maxAge: 0', 60, { maxAge: 0 }],
])('nothing is kept with %s', async (_, ttl, cache) => {
  const server = await dnsServer(zone, { ttl });
  const resolver = resolverFor([server], { cache });
  await resolver.lookup('a.test', V4);
  await resolver.lookup('a.test', V4);
  expect(server.queries).toHaveLength(2);
});

test('a full cache drops a name that is not in use', async () => {
  const server = await dnsServer(zone);
  const resolver = resolverFor([server], { cache: { maxEntries: 2 } });
  for (const name of 'abacab') await resolver.lookup(`${name}.test`, V4);
  expect(server.queries.map(({ name }) => name[0]).join('')).toBe('abcb');
});

test('changing a result changes no later one', async () => {
  const mx = { type: 'MX' as const, name: 'a.test', ttl: 60, data: { preference: 1, exchange: 'mx.test' } };
  const resolver = resolverFor([await dnsServer({ 'a.test': ['127.0.0.1', mx] })], {
    hosts: { h: '127.0.0.1' },
  });
  for (let round = 0; round < 3; round++) {
    for (const name of ['a.test', 'h', 'localhost']) {
      const found = await resolver.lookup(name, V4);
      expect(found).toMatchObject([{ address: '127.0.0.1' }]);
      found.pop().address = 'spoiled';
    }
    const [record] = await resolver.query('a.test', 'MX');
    expect(record.data.exchange).toBe('mx.test');
    record.data.exchange = 'spoiled';
  }
});

test('a call that has already ended fails even if its answer is kept', async () => {
  const resolver = resolverFor([await dnsServer(zone)]);
  await resolver.lookup('a.test');
  await expect(resolver.lookup('a.test', { timeout: 0 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  await expect(resolver.lookup('a.test', { signal: AbortSignal.abort('why') })).rejects.toBe('why');
});

test("renewing one type's answer keeps the name's others", async () => {
  const server = await dnsServer((query) => zoneReply({ 'a.test': '127.0.0.1' }, query));
  const resolver = resolverFor([server], { cache: { maxAge: 60_000, maxNegativeAge: 1 } });
  for (let round = 0; round < 3; round++) {
    await failure(() => resolver.query('a.test', 'MX'));
    await resolver.query('a.test', 'A');
    await setTimeout(5);
  }
  expect(server.queries.map(({ type }) => type)).toEqual(['MX', 'A', 'MX', 'MX']);
});
