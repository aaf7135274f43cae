import { dnsServer, until } from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { addresses, fileWith, resolverFor, V4 } from './peers.js';
import { MISHANDLING_EDNS, SLOPPY } from './sloppy-servers.js';
import { stopTime } from './time.js';

const SOON = { ...V4, timeout: 900 };

/** Such servers seldom take TCP. */
async function udpOnly(script) {
  const edns: boolean[] = [];
  const server = await dnsServer((request) => {
    edns.push(request.packet.additionals.length > 0);
    return script(request);
  });
  await server.tcp.close();
  stopTime();
  return { resolver: resolverFor([server], { cache: false }), edns };
}

test.each(Object.entries(MISHANDLING_EDNS))(
  'a server that meets EDNS and %s is asked without, from then on',
  async (fault, script) => {
    const { resolver, edns } = await udpOnly(script);
    const first = addresses(resolver.lookup('a.test', SOON));
    if (fault === 'drops it') {
      await until(() => edns.length === 1);
      vi.advanceTimersByTime(SOON.timeout / 2);
    }
    expect(await first).toEqual(['127.0.0.1']);
    for (let n = 0; n < 2; n++)
      expect(await addresses(resolver.lookup('a.test', SOON))).toEqual(['127.0.0.1']);
    expect(edns).toEqual([true, false, false, false]);
  },
);

test.each(Object.entries(SLOPPY))('a server that %s is believed', async (_, script) => {
  const { resolver, edns } = await udpOnly(script);
  expect(await addresses(resolver.lookup('a.test', SOON))).toEqual(['127.0.0.1']);
  expect(edns).toEqual([true]);
});

test('a refusal of both kinds of query does not count against EDNS', async () => {
  const { resolver, edns } = await udpOnly(() => ({ rcode: 'SERVFAIL' }));
  for (let n = 0; n < 2; n++)
    await expect(resolver.lookup('a.test', SOON)).rejects.toMatchObject({ code: 'ESERVFAIL' });
  expect(edns).toEqual([true, false, true, false]);
});

test('a name under .onion is never asked for, also with a search list or behind a CNAME', async () => {
  const server = await dnsServer({ 'a.test': [{ type: 'CNAME', name: 'a.test', data: 'b.onion' }] });
  const resolver = resolverFor([server], {
    search: ['corp.test'],
    ndots: 5,
    hosts: { 'c.onion': '127.0.0.3' },
  });
  const refusal = { code: 'ENOTFOUND', message: expect.stringContaining('socks5h://') };
  for (const name of ['b.onion', 'WWW.b.Onion.']) {
    await expect(resolver.lookup(name)).rejects.toMatchObject(refusal);
    await expect(resolver.query(name, 'MX')).rejects.toMatchObject(refusal);
    await expect(resolverFor(undefined).lookup(name)).rejects.toMatchObject(refusal);
  }
  await expect(resolver.lookup('a.test.', V4)).rejects.toMatchObject(refusal);
  expect(await addresses(resolver.lookup('c.onion'))).toEqual(['127.0.0.3']);
  expect(server.queries.map(({ name }) => name)).toEqual(['a.test']);
});

describe("resolv.conf's", () => {
  async function withOptions(lines: string) {
    const server = await dnsServer({ 'a.test': ['127.0.0.1', '::1'], a: '127.0.0.2' });
    const resolvConf = fileWith(`nameserver ${server.address}\n${lines}\n`);
    return { resolver: resolverFor(undefined, { resolvConf }), queries: server.queries };
  }

  test('use-vc sends no datagram', async () => {
    const { resolver, queries } = await withOptions('options use-vc');
    expect(await addresses(resolver.lookup('a.test'))).toEqual(['127.0.0.1', '::1']);
    expect(queries.map(({ transport }) => transport)).toEqual(['tcp', 'tcp']);
  });

  test('no-aaaa asks for no IPv6 address', async () => {
    const { resolver, queries } = await withOptions('options ndots:1\tno-aaaa');
    expect(await addresses(resolver.lookup('a.test'))).toEqual(['127.0.0.1']);
    await expect(resolver.query('a.test', 'AAAA')).rejects.toMatchObject({ code: 'ENODATA' });
    await expect(resolver.query('b.test', 'AAAA')).rejects.toMatchObject({ code: 'ENOTFOUND' });
    expect(queries.map(({ type }) => type)).toEqual(['A', 'A']);
  });

  test('no-tld-query tries a name with no dot only under the search domains', async () => {
    const { resolver, queries } = await withOptions('search other\noptions no-tld-query');
    await expect(resolver.lookup('a', V4)).rejects.toMatchObject({ code: 'ENOTFOUND' });
    expect(queries.map(({ name }) => name)).toEqual(['a.other']);
  });
});
