import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { setTimeout } from 'node:timers/promises';
import { HawserError } from '@hawser/core';
import { createResolver } from '@hawser/dns';
import { dnsServer, failure, leakCheck, zoneReply } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { addresses, resolverFor, V4 } from './peers.js';

const zone = {
  'api.test': '127.0.0.1',
  'dual.test': ['::1', '127.0.0.1'],
  'xn--bcher-kva.test': '127.0.0.7',
};

describe('lookup', () => {
  test('gives both families, IPv4 first, or asks only for the one that is forced', async () => {
    const server = await dnsServer(zone);
    const noLeaks = leakCheck();
    const resolver = resolverFor([server], { cache: false });
    expect(await addresses(resolver.lookup('dual.test', { family: 6 }))).toEqual(['::1']);
    expect(server.queries).toEqual([{ name: 'dual.test', type: 'AAAA', transport: 'udp' }]);
    expect(await resolver.lookup('dual.test')).toEqual([
      { address: '127.0.0.1', family: 4, ttl: 60 },
      { address: '::1', family: 6, ttl: 60 },
    ]);
    await noLeaks();
  });

  test('reaches a server on IPv6', async ({ skip }) => {
    const server = await dnsServer(zone, { host: '::1' }).catch(() => skip('This machine has no IPv6.'));
    expect(await addresses(resolverFor([server]).lookup('api.test'))).toEqual(['127.0.0.1']);
  });

  test('takes IDN, a trailing dot and any letter case as one name', async () => {
    const server = await dnsServer(zone);
    const resolver = resolverFor([server]);
    for (const name of ['BÜcher.test', 'bücher.test.', 'XN--bcher-kva.TEST']) {
      expect(await addresses(resolver.lookup(name, V4))).toEqual(['127.0.0.7']);
    }
    expect(server.queries).toHaveLength(1);
  });

  test('is ENOTFOUND for an unknown name or a missing family, where query tells them apart', async () => {
    const resolver = resolverFor([await dnsServer(zone)]);
    const { error } = await failure(() => resolver.lookup('nope.test'));
    expect(error).toBeInstanceOf(HawserError);
    expect(error).toMatchObject({ code: 'ENOTFOUND', phase: 'dns' });
    await expect(resolver.lookup('api.test', { family: 6 })).rejects.toMatchObject({ code: 'ENOTFOUND' });
    await expect(resolver.query('api.test', 'AAAA')).rejects.toMatchObject({ code: 'ENODATA', phase: 'dns' });
    await expect(resolver.query('nope.test', 'AAAA')).rejects.toMatchObject({ code: 'ENOTFOUND' });
  });

  test('sends no query for localhost, a literal, or a name that DNS cannot hold', async () => {
    const server = await dnsServer(zone);
    const resolver = resolverFor([server], { search: ['corp.test'] });
    expect(await addresses(resolver.lookup('LocalHost.'))).toEqual(['127.0.0.1', '::1']);
    expect(await addresses(resolver.lookup('app.localhost', { family: 6 }))).toEqual(['::1']);
    expect(await resolver.query('localhost')).toMatchObject([{ data: '127.0.0.1' }]);
    expect(await resolver.lookup('[0::1]')).toEqual([{ address: '::1', family: 6 }]);
    expect(await resolver.lookup('127.0.0.9')).toEqual([{ address: '127.0.0.9', family: 4 }]);
    await expect(resolver.lookup('::1', V4)).rejects.toMatchObject({ code: 'ENOTFOUND' });
    for (const name of [`${'a'.repeat(64)}.test`, 'a..test', `${'abcdefg.'.repeat(32)}test`]) {
      await expect(resolver.lookup(name)).rejects.toMatchObject({ code: 'EBADNAME' });
    }
    expect(server.queries).toEqual([]);
  });

  test('with no servers asks the OS, after hosts', async () => {
    const resolver = resolverFor(undefined, { hosts: { 'api.test': '127.0.0.2' } });
    expect(await addresses(resolver.lookup('api.test'))).toEqual(['127.0.0.2']);
    expect(await addresses(resolver.lookup('localhost', V4))).toContain('127.0.0.1');
  });

  test('does not spend the deadline on a family whose queries are dropped', async () => {
    const server = await dnsServer((query) => (query.type === 'A' ? zoneReply(zone, query) : undefined));
    const noLeaks = leakCheck();
    const resolver = resolverFor([server]);
    const known = addresses(resolver.lookup('dual.test', { timeout: 60_000 }));
    await expect(resolver.lookup('nope.test', { timeout: 60_000 })).rejects.toMatchObject({
      code: 'ENOTFOUND',
    });
    expect(await known).toEqual(['127.0.0.1']);
    await noLeaks();
  });

  test('waits for the only family that has addresses, however quickly the other is denied', async () => {
    const server = await dnsServer(async (query) => {
      if (query.type === 'AAAA') return { rcode: 'NXDOMAIN' };
      await setTimeout(650);
      return zoneReply(zone, query);
    });
    expect(await addresses(resolverFor([server]).lookup('api.test'))).toEqual(['127.0.0.1']);
  });

  test('survives SERVFAIL for one family, but does not pass it off as ENOTFOUND', async () => {
    const six = { ...zone, 'six.test': '::1' };
    const server = await dnsServer((query) =>
      query.type === 'A' ? zoneReply(six, query) : { rcode: 'SERVFAIL' },
    );
    const resolver = resolverFor([server]);
    expect(await addresses(resolver.lookup('dual.test'))).toEqual(['127.0.0.1']);
    await expect(resolver.lookup('six.test')).rejects.toMatchObject({ code: 'ESERVFAIL' });
  });

  test('tells observers of each query', async () => {
    const server = await dnsServer(zone);
    const seen: unknown[] = [];
    const observer = (message: unknown) => seen.push(message);
    subscribe('hawser:dns:query', observer);
    await resolverFor([server]).lookup('api.test', V4);
    unsubscribe('hawser:dns:query', observer);
    expect(seen).toEqual([{ name: 'api.test', type: 'A', server: server.address, transport: 'udp' }]);
  });
});

describe('the search list', () => {
  const search = ['a.test', 'B.test.'];

  test.each([
    ['db', 1, ['db.a.test', 'db.b.test', 'db']],
    ['db.eu', 1, ['db.eu', 'db.eu.a.test', 'db.eu.b.test']],
    ['db.eu', 2, ['db.eu.a.test', 'db.eu.b.test', 'db.eu']],
    ['db', 0, ['db', 'db.a.test', 'db.b.test']],
    ['db.', 5, ['db']],
  ])('for %s with ndots %i is walked as glibc walks it', async (name, ndots, expected) => {
    const server = await dnsServer({});
    const lookup = resolverFor([server], { search, ndots }).lookup(name, V4);
    await expect(lookup).rejects.toMatchObject({ code: 'ENOTFOUND' });
    expect(server.queries.map((each) => each.name)).toEqual(expected);
  });

  test('goes on past NODATA and SERVFAIL, and from a refusal to the name as written', async () => {
    const names = {
      'empty.a.test': [],
      'empty.b.test': '127.0.0.2',
      'fail.b.test': '127.0.0.3',
      no: '127.0.0.4',
    };
    const server = await dnsServer((query) => {
      if (query.name === 'fail.a.test') return { rcode: 'SERVFAIL' };
      return query.name === 'no.a.test' ? { rcode: 'REFUSED' } : zoneReply(names, query);
    });
    const resolver = resolverFor([server], { search });
    expect(await addresses(resolver.lookup('empty'))).toEqual(['127.0.0.2']);
    expect(await resolver.query('fail')).toMatchObject([{ name: 'fail.b.test', data: '127.0.0.3' }]);
    expect(await addresses(resolver.lookup('no'))).toEqual(['127.0.0.4']);
    expect(server.queries.map((each) => each.name)).not.toContain('no.b.test');
  });

  test("never leads a dialer's two look-ups to different hosts", async () => {
    const server = await dnsServer({ 'db.a.test': '127.0.0.2', 'db.b.test': '::2' });
    const resolver = resolverFor([server], { search });
    for (const _ of ['asked', 'cached']) {
      expect(
        await Promise.allSettled([resolver.lookup('db', { family: 6 }), resolver.lookup('db', V4)]),
      ).toMatchObject([{ reason: { code: 'ENOTFOUND' } }, { value: [{ address: '127.0.0.2' }] }]);
    }
    expect(await addresses(resolver.lookup('db', { family: 6 }))).toEqual(['::2']);
  });
});

describe('bad arguments', () => {
  const servers = ['127.0.0.1:1'];

  test.each([
    [{ server: servers }, /no option "server"/],
    [{ servers: [] }, /at least one/],
    [{ servers: '127.0.0.1' }, /at least one/],
    ...[
      'ns.test',
      '127.0.0.1:0',
      '127.0.0.1:65536',
      'http://127.0.0.1/',
      'tcp://127.0.0.1#x',
      '127.1',
      '',
    ].map((server) => [{ servers: [server] }, /not a DNS server/]),
    [{ hosts: { 'a.test': 'b.test' } }, /must be an IP address/],
    [{ hosts: { 'a.test': [] } }, /must be an IP address/],
    [{ servers, ndots: -1 }, /ndots/],
    [{ servers, search: 'a.test' }, /list of domains/],
    [{ servers, cache: { size: 1 } }, /no option "size"/],
    [{ servers, ca: '/etc/ca.pem' }, /not a path/],
    [{ hostsFile: '/no/such/file' }, /ENOENT/],
    [{ resolvConf: '/dev/null' }, /no usable nameserver/],
    [{ dialer: () => {} }, /OS makes/],
    [{ search: ['a.test'] }, /OS makes/],
  ] as [object, RegExp][])('%j is refused at creation', (options, message) => {
    expect(() => createResolver(options)).toThrow(TypeError);
    expect(() => createResolver(options)).toThrow(message);
  });

  test('a bad server is shown without its secrets', () => {
    expect(() => createResolver({ servers: ['https://bob:secret@dns.test:99999/token'] })).toThrow(
      '"https://…@dns.test:99999/…" is not',
    );
  });

  test('a call rejects with a TypeError', async () => {
    const resolver = resolverFor(servers);
    for (const call of [
      resolver.lookup('http://a.test/'),
      resolver.lookup('a.test', { family: 5 as 4 }),
      resolver.lookup('a.test', { timeout: -1 }),
      resolver.query('a.test', 'HTTPS' as 'A'),
      resolver.query('127.0.0.1', 'MX'),
      resolver.reverse('a.test'),
    ]) {
      await expect(call).rejects.toThrow(TypeError);
    }
  });
});
