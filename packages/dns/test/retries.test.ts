import { setTimeout } from 'node:timers/promises';
import { TimeoutError } from '@hawser/core';
import { dnsServer, failure, leakCheck, runModule, until, zoneReply } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { addresses, fileWith, resolverFor, V4 } from './peers.js';

const zone = { 'a.test': '127.0.0.1', 'b.test': '127.0.0.2' };
const silence = () => undefined;

test.each(['', 'tcp://'])('a silent server at %sIP is asked again until the deadline', async (scheme) => {
  const server = await dnsServer(silence);
  const noLeaks = leakCheck();
  const { error, elapsed } = await failure(() =>
    resolverFor([scheme + server.address]).lookup('a.test', { ...V4, timeout: 450 }),
  );
  expect(error).toBeInstanceOf(TimeoutError);
  expect(error).toMatchObject({ phase: 'dns', kind: 'total' });
  expect(elapsed).toBeGreaterThanOrEqual(450);
  expect(server.queries.length).toBeGreaterThan(1);
  await until(() => server.tcp.sockets.size === 0);
  await noLeaks();
});

test("resolv.conf's timeout and attempts bound only a call that has no deadline", async () => {
  const server = await dnsServer((query) =>
    query.name === 'b.test' && failed ? zoneReply(zone, query) : undefined,
  );
  let failed = false;
  const resolvConf = fileWith(`nameserver ${server.address}\noptions timeout:1 attempts:1\n`);
  const resolver = resolverFor(undefined, { resolvConf });
  const patient = addresses(resolver.lookup('b.test', { ...V4, timeout: Number.POSITIVE_INFINITY }));
  const { error, elapsed } = await failure(() => resolver.lookup('a.test', V4));
  failed = true;
  expect(error).toMatchObject({ code: 'ETIMEDOUT', phase: 'dns' });
  expect(elapsed).toBeGreaterThanOrEqual(1000);
  expect(await patient).toEqual(['127.0.0.2']);
  expect(server.queries.filter(({ name }) => name === 'a.test')).toHaveLength(1);
});

test('fail-over fits inside a short deadline, and the dead server is then tried last', async () => {
  const [dead, alive] = [await dnsServer(silence), await dnsServer(zone)];
  const noLeaks = leakCheck();
  const resolver = resolverFor([dead, alive]);
  expect(await addresses(resolver.lookup('a.test', { ...V4, timeout: 800 }))).toEqual(['127.0.0.1']);
  expect(await addresses(resolver.lookup('b.test', V4))).toEqual(['127.0.0.2']);
  expect(dead.queries.map(({ name }) => name)).not.toContain('b.test');
  await noLeaks();
});

test('a late answer to the first try still counts', async () => {
  const requests = [];
  const server = await dnsServer((request) => {
    if (requests.push(request) === 2) requests[0].send(zoneReply(zone, request));
  });
  expect(await addresses(resolverFor([server]).lookup('a.test', { ...V4, timeout: 900 }))).toEqual([
    '127.0.0.1',
  ]);
});

test('SERVFAIL, REFUSED, a referral and a closed port each lead to the next server', async () => {
  const failing = [
    await dnsServer(() => ({ rcode: 'SERVFAIL' })),
    await dnsServer(() => ({ rcode: 'REFUSED' })),
    await dnsServer(() => ({ flags: 0, authorities: [{ type: 'NS', name: 'test', data: 'ns.test' }] })),
    await dnsServer(silence),
  ];
  const good = await dnsServer(zone);
  await failing[3].close();
  const noLeaks = leakCheck();
  expect(await addresses(resolverFor([...failing, good]).lookup('a.test'))).toEqual(['127.0.0.1']);
  const each = await Promise.all(
    failing.map((server) => failure(() => resolverFor([server]).lookup('a.test'))),
  );
  expect(each.map(({ error }) => `${error.code} ${error.phase}`)).toEqual(
    ['ESERVFAIL', 'EREFUSED', 'EREFUSED', 'ECONNREFUSED'].map((code) => `${code} dns`),
  );
  const { error } = await failure(() => resolverFor(failing).lookup('a.test'));
  for (const { address } of failing) expect(error.message).toContain(address);
  await noLeaks();
});

test('a closed port fails every query of a burst at once', async () => {
  const server = await dnsServer(silence);
  await server.close();
  const resolver = resolverFor([server]);
  for (const length of [9, 10, 200]) {
    const calls = Array.from({ length }, (_, n) => failure(() => resolver.query(`n${n}.test`)));
    for (const { error } of await Promise.all(calls)) expect(error.code).toBe('ECONNREFUSED');
  }
});

test('NXDOMAIN is final', async () => {
  const second = await dnsServer(zone);
  await expect(resolverFor([await dnsServer({}), second]).lookup('a.test')).rejects.toThrow(/no name a.test/);
  expect(second.queries).toEqual([]);
});

test("identical look-ups share a query, which outlives one caller's timeout and another's abort", async () => {
  const requests = [];
  const server = await dnsServer((request) => void requests.push(request));
  const noLeaks = leakCheck();
  const resolver = resolverFor([server]);
  const controller = new AbortController();
  const aborted = resolver.lookup('a.test', { ...V4, signal: controller.signal });
  const others = Array.from({ length: 20 }, () => addresses(resolver.lookup('A.test', V4)));
  await until(() => requests.length > 0);
  expect(requests).toHaveLength(1);
  controller.abort('enough');
  await expect(aborted).rejects.toBe('enough');
  await expect(resolver.lookup('a.test', { ...V4, timeout: 5 })).rejects.toBeInstanceOf(TimeoutError);
  requests[0].send(zoneReply(zone, requests[0]));
  expect(await Promise.all(others)).toEqual(Array(20).fill(['127.0.0.1']));
  await noLeaks();
});

test('a burst is answered in full, even behind names that never are', async () => {
  const server = await dnsServer(({ name }) =>
    name.startsWith('n') ? { answers: [{ type: 'A', name, data: `127.0.0.${name.length}` }] } : undefined,
  );
  const noLeaks = leakCheck();
  const resolver = resolverFor([server]);
  const stuck = Promise.allSettled(Array.from({ length: 140 }, (_, n) => resolver.lookup(`s${n}.test`, V4)));
  const names = Array.from({ length: 1000 }, (_, n) => `n${n}.test`);
  const found = await Promise.all(names.map((name) => addresses(resolver.lookup(name, V4))));
  expect(found).toEqual(names.map((name) => [`127.0.0.${name.length}`]));
  resolver.close();
  await stuck;
  await noLeaks();
});

test('close fails pending and later calls, and frees everything', async () => {
  const server = await dnsServer(silence);
  const noLeaks = leakCheck();
  const resolvers = [resolverFor([server]), resolverFor([`tcp://${server.address}`])];
  const calls = resolvers.map((resolver) => failure(() => resolver.lookup('a.test')));
  await until(() => server.queries.length >= 4);
  for (const resolver of resolvers) resolver.close();
  for (const { error } of await Promise.all(calls)) expect(error).toMatchObject({ code: 'ECANCELLED' });
  await expect(resolvers[0].query('a.test')).rejects.toMatchObject({ code: 'ECANCELLED' });
  await until(() => server.tcp.sockets.size === 0);
  await noLeaks();
});

test('a call that is aborted at once sends nothing', async () => {
  const server = await dnsServer(zone);
  const noLeaks = leakCheck();
  const controller = new AbortController();
  const lookup = resolverFor([server]).lookup('a.test', { signal: controller.signal });
  controller.abort('no');
  await expect(lookup).rejects.toBe('no');
  await setTimeout(30);
  expect(server.queries).toEqual([]);
  await noLeaks();
});

test('the process exits by itself after a silent nameserver', async () => {
  const server = await dnsServer(silence);
  const result = await runModule(`
    import { createResolver } from '@hawser/dns';
    const resolver = createResolver({ servers: ['${server.address}', 'tcp://${server.address}'] });
    await resolver.lookup('a.test', { timeout: 200 }).catch((error) => console.log(error.name, error.phase));`);
  expect(result).toMatchObject({ code: 0, stdout: 'TimeoutError dns\n' });
});
