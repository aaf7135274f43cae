import { ADDRCONFIG, ALL, V4MAPPED } from 'node:dns';
import { once } from 'node:events';
import net from 'node:net';
import { promisify } from 'node:util';
import { createResolver } from '@hawser/dns';
import { dnsServer, leakCheck, tcpServer } from '@hawser/test-utils';
import { createLookup } from '@hawser/transport';
import { expect, test } from 'vitest';

const lookup = createLookup(
  createResolver({ hosts: { 'dual.test': ['127.0.0.1', '::1'], 'four.test': '127.0.0.2' } }),
);
const v4 = { address: '127.0.0.1', family: 4 };
const v6 = { address: '::1', family: 6 };
const call = (...args: unknown[]) =>
  new Promise<unknown[]>((resolve) =>
    Reflect.apply(lookup, undefined, [...args, (...all: unknown[]) => resolve(all)]),
  );

test.each([
  [['dual.test'], ['127.0.0.1', 4]],
  [
    ['dual.test', undefined],
    ['127.0.0.1', 4],
  ],
  [
    ['dual.test', null],
    ['127.0.0.1', 4],
  ],
  [
    ['dual.test', 0],
    ['127.0.0.1', 4],
  ],
  [
    ['dual.test', 6],
    ['::1', 6],
  ],
  [
    ['dual.test', { family: 'IPv6' }],
    ['::1', 6],
  ],
  [['dual.test', { family: 'IPv4', all: true }], [[v4]]],
  [['dual.test', { all: true, hints: ADDRCONFIG }], [[v4, v6]]],
  [['dual.test', { all: true, order: 'ipv6first' }], [[v6, v4]]],
  [
    ['four.test', { family: 6, hints: V4MAPPED }],
    ['::ffff:127.0.0.2', 6],
  ],
  [['dual.test', { family: 6, all: true, hints: V4MAPPED }], [[v6]]],
  [
    ['dual.test', { family: 6, all: true, hints: V4MAPPED | ALL }],
    [[v6, { address: '::ffff:127.0.0.1', family: 6 }]],
  ],
  [
    ['::1', 4],
    ['::1', 6],
  ],
])('%j gives %j', async (args, result) => {
  expect(await call(...args)).toEqual([null, ...result]);
});

test('util.promisify gives what it gives for dns.lookup', async () => {
  expect(await promisify(lookup)('dual.test')).toEqual(v4);
  expect(await promisify(lookup)('dual.test', { all: true })).toEqual([v4, v6]);
});

test('a failure goes to the callback, and a bad argument is thrown', async () => {
  expect(await call('four.test', 6)).toMatchObject([{ code: 'ENOTFOUND', hostname: 'four.test' }]);
  for (const args of [
    ['dual.test'],
    [1, () => {}],
    ['dual.test', 5, () => {}],
    ['dual.test', '4', () => {}],
  ]) {
    expect(() => Reflect.apply(lookup, undefined, args)).toThrow(TypeError);
  }
});

test("a caller's resolver is held to the family and to the timeout", async () => {
  const careless = promisify(createLookup({ lookup: async () => [v4] as never }));
  await expect(careless('a.test', 6)).rejects.toMatchObject({ code: 'ENOTFOUND' });
  const stuck = promisify(createLookup({ lookup: () => new Promise(() => {}) }, { timeout: 20 }));
  await expect(stuck('a.test')).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'dns' });
});

test.each([true, false])('serves net.connect with autoSelectFamily %s', async (autoSelectFamily) => {
  const [server, names] = [await tcpServer(), await dnsServer({ 'api.test': ['127.0.0.1', '::1'] })];
  const noLeaks = leakCheck();
  const own = createLookup({ servers: [names.address] });
  const socket = net.connect({ host: 'api.test', port: server.port, lookup: own, autoSelectFamily });
  await once(socket, 'connect');
  expect(socket.remoteAddress).toBe('127.0.0.1');
  socket.destroy();
  await noLeaks();
});
