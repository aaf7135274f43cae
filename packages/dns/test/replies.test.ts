import dgram from 'node:dgram';
import { HawserError } from '@hawser/core';
import { dnsServer, encodeDnsReply, leakCheck, zoneReply } from '@hawser/test-utils';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addresses, resolverFor, V4 } from './peers.js';

const a = (name: string, data: string, ttl = 60) => ({ type: 'A' as const, name, data, ttl });
const cname = (name: string, data: string, ttl = 60) => ({ type: 'CNAME' as const, name, data, ttl });
const good = { answers: [a('a.test', '127.0.0.1')] };
const wrong = { answers: [a('a.test', '127.0.0.66')] };

describe('a datagram', () => {
  test('with the wrong id, question or source is ignored, and the wait goes on', async () => {
    const server = await dnsServer(async ({ packet, send, sourcePort }) => {
      const stranger = dgram.createSocket('udp4');
      await new Promise((sent) =>
        stranger.send(encodeDnsReply(packet, wrong), sourcePort, '127.0.0.1', sent),
      );
      stranger.close();
      send({ ...wrong, id: packet.id ^ 1 });
      send({ ...wrong, questions: [{ name: 'b.test', type: 'A' }] });
      send({ ...wrong, questions: [{ name: 'a.test', type: 'AAAA' }] });
      send({ ...wrong, questions: [{ name: 'a.test', type: 'A', class: 'CH' }] });
      send({ ...wrong, questions: [] });
      send({ rcode: 'NXDOMAIN', questions: [] });
      send({ ...wrong, type: 'query' });
      send(Buffer.of(1));
      return { questions: [{ name: 'A.tEsT', type: 'A' }], answers: [a('a.TEST', '127.0.0.1')] };
    });
    const noLeaks = leakCheck();
    expect(await addresses(resolverFor([server]).lookup('a.test', V4))).toEqual(['127.0.0.1']);
    expect(server.queries).toHaveLength(1);
    await noLeaks();
  });

  test.each([
    ['truncated', () => ({ ...wrong, truncated: true })],
    ['oversize', () => ({ answers: Array.from({ length: 80 }, (_, n) => a('a.test', `127.0.1.${n}`)) })],
    ['cut off', (packet) => encodeDnsReply(packet, wrong).subarray(0, -2)],
  ])('that is %s is asked for again over TCP', async (_, overUdp) => {
    const server = await dnsServer(({ transport, packet }) => (transport === 'tcp' ? good : overUdp(packet)));
    const noLeaks = leakCheck();
    expect(await addresses(resolverFor([server]).lookup('a.test', V4))).toEqual(['127.0.0.1']);
    expect(server.queries.map(({ transport }) => transport)).toEqual(['udp', 'tcp']);
    await noLeaks();
  });

  test('carries EDNS, unless the server cannot read that', async () => {
    const sizes = [];
    const server = await dnsServer(({ packet }) => {
      sizes.push(packet.additionals[0]?.udpPayloadSize);
      return packet.additionals.length > 0 ? { rcode: 'FORMERR', questions: [] } : good;
    });
    expect(await addresses(resolverFor([server]).lookup('a.test', V4))).toEqual(['127.0.0.1']);
    expect(sizes).toEqual([1232, undefined]);
  });

  test('has an id and a source port that the last one does not give away', async () => {
    const [ids, ports] = [[], []];
    const server = await dnsServer(({ packet, sourcePort }) => {
      ids.push(packet.id);
      ports.push(sourcePort);
      return good;
    });
    const resolver = resolverFor([server], { cache: false });
    for (let n = 0; n < 30; n++) await resolver.lookup('a.test', V4);
    for (const values of [ids, ports]) {
      expect(new Set(values.slice(1).map((value, n) => value - values[n])).size).toBeGreaterThan(20);
    }
  });
});

describe('a CNAME chain', () => {
  test('is followed in any order, lasts as long as its weakest link, and alone is believed', async () => {
    const server = await dnsServer(() => ({
      answers: [
        a('other.test', '127.0.0.66'),
        a('c.test', '127.0.0.3'),
        { ...a('c.test', '127.0.0.67'), class: 'CH' },
        cname('B.test', 'C.test', 30),
        cname('a.test', 'b.test'),
      ],
      additionals: [a('c.test', '127.0.0.68')],
    }));
    const resolver = resolverFor([server]);
    expect(await resolver.query('a.test')).toEqual([
      { name: 'c.test', type: 'A', ttl: 30, data: '127.0.0.3' },
    ]);
    expect(await resolver.query('a.test', 'CNAME')).toMatchObject([{ name: 'a.test', data: 'b.test' }]);
    await expect(resolver.lookup('unrelated.test', V4)).rejects.toMatchObject({ code: 'ENOTFOUND' });
  });

  test('is taken up where the server leaves it, and a loop is an error', async () => {
    const server = await dnsServer({
      'a.test': [cname('a.test', 'b.test', 30)],
      'b.test': '127.0.0.2',
      'ping.test': [cname('ping.test', 'pong.test')],
      'pong.test': [cname('pong.test', 'ping.test')],
      'self.test': [cname('self.test', 'self.test')],
    });
    const resolver = resolverFor([server]);
    expect(await resolver.lookup('a.test')).toEqual([{ address: '127.0.0.2', family: 4, ttl: 30 }]);
    for (const name of ['ping.test', 'self.test']) {
      await expect(resolver.lookup(name)).rejects.toMatchObject({
        code: 'EBADRESP',
        message: expect.stringMatching(/loops/),
      });
    }
  });

  test('is not joined by a label with a dot in it', async () => {
    const server = await dnsServer(({ packet }) => {
      const bytes = encodeDnsReply(packet, { answers: [a('axtest', '127.0.0.66')] });
      bytes.write('.', bytes.indexOf('axtest') + 1);
      return bytes;
    });
    await expect(resolverFor([server]).lookup('a.test', V4)).rejects.toMatchObject({ code: 'ENOTFOUND' });
  });
});

describe('records', () => {
  const soa = { mname: 'ns.test', rname: 'me.test', serial: 1, refresh: 2, retry: 3, expire: 4, minimum: 5 };
  const tlsa = { usage: 3, selector: 1, matchingType: 1 };
  const samples = [
    ['A', '127.0.0.1'],
    ['AAAA', '1:0:0:2::3'],
    ['CNAME', 'b.test'],
    ['NS', 'ns.test'],
    ['PTR', 'host.test'],
    ['MX', { preference: 0, exchange: '.' }],
    ['TXT', ['one', 'två', '']],
    ['SRV', { priority: 1, weight: 2, port: 3, target: 'b.test' }],
    ['SOA', soa],
    ['CAA', { flags: 128, tag: 'issue', value: 'ca.test', issuerCritical: true }],
    ['TLSA', { ...tlsa, certificate: 'ab01' }, { ...tlsa, certificate: Buffer.of(0xab, 1) }],
  ];
  const replyWith = ([type, data, sent = structuredClone(data)], name: string) => ({
    answers: [{ type, name, ttl: 60, data: sent }],
  });

  test.each(samples.map((sample) => [sample[0], sample]))(
    '%s has its documented shape',
    async (type, sample) => {
      const server = await dnsServer(({ name }) => replyWith(sample, name));
      expect(await resolverFor([server]).query('_x._tcp.test', type.toLowerCase())).toEqual([
        { name: '_x._tcp.test', type, ttl: 60, data: sample[1] },
      ]);
    },
  );

  test('reverse gives names from hosts, or else from PTR records', async () => {
    const ptr = (name: string, data: string) => ({ [name]: [{ type: 'PTR' as const, name, data }] });
    const six = `b.a.${'0.'.repeat(22)}8.b.d.0.1.0.0.2.ip6.arpa`;
    const server = await dnsServer({
      ...ptr('2.0.0.127.in-addr.arpa', 'four.test'),
      ...ptr(six, 'six.test'),
    });
    const resolver = resolverFor([server], { hosts: { 'pinned.test': '127.0.0.3' }, search: ['corp.test'] });
    expect(await resolver.reverse('127.0.0.2')).toEqual(['four.test']);
    expect(await resolver.reverse('2001:DB8::ab')).toEqual(['six.test']);
    expect(await resolver.reverse('127.0.0.3')).toEqual(['pinned.test']);
    await expect(resolver.reverse('127.0.0.4')).rejects.toMatchObject({ code: 'ENOTFOUND' });
    expect(server.queries).toHaveLength(3);
  });

  test('an answer that is cut off anywhere, or misstates a length, is EBADRESP', async () => {
    let spoil: (bytes: Buffer) => Buffer;
    const server = await dnsServer(({ packet, name, type }) =>
      spoil(
        encodeDnsReply(
          packet,
          replyWith(
            samples.find(([each]) => each === type),
            name,
          ),
        ),
      ),
    );
    const resolver = resolverFor([`tcp://${server.address}`]);
    const [questionEnd, lengthField] = [24, 40];
    for (const sample of samples) {
      const { length } = encodeDnsReply(
        { questions: [{ name: 'a.test', type: 'A' }] },
        replyWith(sample, 'a.test'),
      );
      const spoilers = Array.from(
        { length: length - questionEnd },
        (_, n) => (bytes) => bytes.subarray(0, -1 - n),
      );
      spoilers.push((bytes) => bytes.fill(1, lengthField + 1, lengthField + 2));
      for (spoil of spoilers) {
        await expect(resolver.query('a.test', sample[0])).rejects.toMatchObject({ code: 'EBADRESP' });
      }
    }
  });

  test('any damage gives records or a HawserError', async () => {
    let damage: [number, number][] = [];
    const server = await dnsServer(({ packet, name, type }) => {
      const { authorities } = zoneReply({}, { name, type });
      const sample = samples.find(([each]) => each === type);
      const bytes = encodeDnsReply(packet, { ...replyWith(sample, name), authorities });
      for (const [at, value] of damage) bytes[24 + (at % (bytes.length - 24))] = value;
      return bytes;
    });
    const resolver = resolverFor([`tcp://${server.address}`], { cache: false });
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 12, 24, 0xc0));
    const types = fc.constantFrom(...samples.map(([type]) => type));
    const property = fc.asyncProperty(types, fc.array(fc.tuple(fc.nat(200), byte)), async (type, changes) => {
      damage = changes;
      const outcome = await resolver.query('a.test', type).catch((error) => error);
      if (outcome instanceof HawserError) expect(outcome.code).toMatch(/^(EBADRESP|ENODATA)$/);
      else expect(JSON.stringify(outcome[0].data)).not.toMatch(/undefined|null/);
    });
    await fc.assert(property, { seed: 53, numRuns: 400 });
  });
});

test('a record that a server repeats is given once', async () => {
  const mx = { type: 'MX', name: 'a.test', ttl: 60, data: { preference: 5, exchange: 'mail.test' } } as const;
  const resolver = resolverFor([await dnsServer({ 'a.test': [mx, mx] })]);
  expect(await resolver.query('a.test', 'MX')).toMatchObject([{ data: mx.data }]);
});

test('a record that runs past the end of the message is called cut off', async () => {
  const server = await dnsServer(({ packet, name }) => {
    const bytes = encodeDnsReply(packet, {
      answers: [{ name, type: 'SOA', data: { mname: 'a', rname: 'b' } }],
    });
    // The length now leaves out the five numbers, and so does the message.
    bytes.writeUInt16BE(6, bytes.length - 28);
    return bytes.subarray(0, -20);
  });
  await expect(resolverFor([server]).query('a.test', 'SOA')).rejects.toThrow(/malformed: it is cut off\./);
});
