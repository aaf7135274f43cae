import { rmSync, writeFileSync } from 'node:fs';
import { createResolver } from '@hawser/dns';
import { dnsServer } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addresses, fileWith, resolverFor, V4 } from './peers.js';

const HOSTS = [
  '# 127.0.0.66 api.test',
  '  127.0.0.2\tAPI.Test \t api bad/name bücher.test.#old.test',
  'nonsense api.test',
  '0:0::2 api.test',
  '127.0.0.2 api.test',
  '127.0.0.3 pinned.test',
].join('\r\n');

test.each([
  ['UTF-8', Buffer.from(HOSTS)],
  ['UTF-16', Buffer.from(`\ufeff${HOSTS}`, 'utf16le')],
  ['mixed', Buffer.concat([Buffer.from('# Windows\r\n'), Buffer.from(HOSTS, 'utf16le')])],
])('a %s hosts file with CRLF, tabs, comments and mixed case is read', async (_, contents) => {
  const server = await dnsServer({});
  const resolver = resolverFor([server], {
    hostsFile: fileWith(contents),
    hosts: { 'Pinned.test.': '127.0.0.4' },
  });
  expect(await addresses(resolver.lookup('api.test.'))).toEqual(['127.0.0.2', '::2']);
  expect(await addresses(resolver.lookup('pinned.test'))).toEqual(['127.0.0.4']);
  expect(await resolver.reverse('127.0.0.2')).toEqual(['api.test', 'api', 'xn--bcher-kva.test']);
  await expect(resolver.lookup('api', { family: 6 })).rejects.toMatchObject({ code: 'ENOTFOUND' });
  expect(server.queries).toEqual([]);
  await expect(resolver.lookup('old.test')).rejects.toMatchObject({ code: 'ENOTFOUND' });
});

test('a hosts file is read again as soon as it is edited, and wins over the cache', async () => {
  const hostsFile = fileWith('');
  const resolver = resolverFor([await dnsServer({ 'api.test': '127.0.0.1' })], { hostsFile });
  expect(await addresses(resolver.lookup('api.test'))).toEqual(['127.0.0.1']);
  for (const address of ['127.0.0.2', '127.0.0.3', '127.0.0.4']) {
    writeFileSync(hostsFile, `${address} api.test\n`);
    expect(await addresses(resolver.lookup('api.test'))).toEqual([address]);
  }
  rmSync(hostsFile);
  expect(await addresses(resolver.lookup('api.test'))).toEqual(['127.0.0.4']);
});

test('resolv.conf gives servers, the last search list, ndots and rotate', async () => {
  const [first, second] = [await dnsServer({}), await dnsServer({})];
  const resolvConf = fileWith(
    [
      '\ufeff; generated',
      'nameserver not-an-address',
      `nameserver\t[127.0.0.1]:${first.port} # office`,
      ` nameserver 127.0.0.1.${second.port}`,
      'domain old.test',
      'search A.test. b.test ;c.test',
      'sortlist 127.0.0.0',
      'options edns0 ndots:2',
      'options rotate timeout:x',
    ].join('\r\n'),
  );
  await expect(resolverFor(undefined, { resolvConf }).lookup('db.eu', V4)).rejects.toThrow(
    /tried db.eu.a.test/,
  );
  expect(first.queries.map(({ name }) => name)).toEqual(['db.eu.a.test', 'db.eu']);
  expect(second.queries.map(({ name }) => name)).toEqual(['db.eu.b.test']);
});

test('options replace what resolv.conf says, one by one', async () => {
  const [filed, given] = [await dnsServer({}), await dnsServer({ 'db.corp.test': '127.0.0.2' })];
  const resolvConf = fileWith(`nameserver ${filed.address}\nsearch old.test\ndomain corp.test\n`);
  expect(await addresses(resolverFor([given], { resolvConf }).lookup('db'))).toEqual(['127.0.0.2']);
  await expect(resolverFor([given], { resolvConf, search: [] }).lookup('db')).rejects.toThrow(/no name db\./);
  expect(filed.queries).toEqual([]);
});

test('no line of either file spoils another', async () => {
  const path = fileWith('');
  const known = fc.constantFrom(
    'nameserver',
    'search',
    'domain',
    'options',
    'ndots:',
    '::1',
    '.',
    '\n',
    '\0',
  );
  const junk = fc.array(fc.oneof(known, fc.string({ unit: 'binary' }))).map((words) => words.join(' '));
  const property = fc.asyncProperty(junk, async (text) => {
    writeFileSync(path, `nameserver 127.0.0.1:1\n${text}\n127.0.0.2 kept.test`);
    const resolver = createResolver({ resolvConf: path, hostsFile: path });
    expect(await resolver.reverse('127.0.0.2')).toEqual(['kept.test']);
  });
  await fc.assert(property, { seed: 53 });
});

test('a name with 60,000 addresses in a hosts file keeps each once, in order', async () => {
  const listed = Array.from({ length: 60_000 }, (_, at) => `127.1.${at >> 8}.${at & 255}`);
  const hostsFile = fileWith([...listed, listed[0]].map((address) => `${address} a.test\n`).join(''));
  const found = await createResolver({ hostsFile }).lookup('a.test');
  expect(found.map(({ address }) => address).join()).toBe(listed.join());
});
