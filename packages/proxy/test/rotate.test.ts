import { Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import type { Dial } from '@hawser/core';
import { proxyDialer, rotate } from '@hawser/proxy';
import { closedPort, httpProxy, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { expect, test } from 'vitest';
import { echoServer, errorOf, hosts, ping, TARGET } from './peers.js';

/** Dialers named by letters, which note their calls. Capitals fail. */
function lettered(names: string): { dialers: Dial[]; calls: string[] } {
  const calls: string[] = [];
  const dialers = [...names].map((name) => async () => {
    calls.push(name);
    if (name < 'a') throw new Error(`${name} is down`);
    return new Socket();
  });
  return { dialers, calls };
}

test.each([
  ['abc', {}, 'abcab'],
  ['aBc', {}, 'aBccac'],
  ['aBc', { cooldown: 0 }, 'aBccaBc'],
])('%s with %j is called in the order %s', async (names, options, order) => {
  const { dialers, calls } = lettered(names);
  const dial = rotate(dialers, options);
  for (let count = 0; count < 5; count++) await dial(TARGET);
  expect(calls.join('')).toBe(order);
});

test('random reaches every dialer, and not in turn', async () => {
  const { dialers, calls } = lettered('abc');
  const dial = rotate(dialers, { strategy: 'random' });
  for (let count = 0; count < 200; count++) await dial(TARGET);
  expect(new Set(calls).size).toBe(3);
  expect(calls.join('')).toMatch(/(.)\1/);
});

test('when all fail the error has every cause, and all are still tried next time', async () => {
  const { dialers, calls } = lettered('AB');
  const dial = rotate(dialers);
  expect(await errorOf(dial)).toMatchObject({
    message: expect.stringMatching(/A is down.*B is down/),
    errors: { length: 2 },
  });
  await errorOf(dial);
  expect(calls.join('')).toBe('ABBA');
});

test('a dead proxy and a silent one are passed within one deadline, and then rested', async () => {
  const [{ port }, silent, live] = [await echoServer(), await tcpServer(), await httpProxy({ hosts })];
  const urls = [`127.0.0.1:${await closedPort()}`, silent.address, live.url];
  const noLeaks = leakCheck();
  const dial = rotate(
    urls.map((url) => proxyDialer(url)),
    { attemptDelay: 500 },
  );
  for (let count = 0; count < 3; count++) expect(await ping(dial, port)).toBe('ping');
  expect([silent.accepted, live.accepted]).toEqual([1, 3]);
  await noLeaks();
});

test('a short deadline starts the next early, and a slow one is not cut off', async () => {
  const [slow, late] = [new Socket(), new Socket()];
  let secondStarted = (): void => {};
  const dial = rotate([
    () => new Promise((resolve) => (secondStarted = () => resolve(slow))),
    () => {
      secondStarted();
      return setTimeout(20, late);
    },
  ]);
  expect(await dial(TARGET, { timeout: 1000 })).toBe(slow);
  await until(() => late.destroyed);
});

test('a proxy that cannot reach one target is not rested', async () => {
  const [{ port }, picky, other] = [await echoServer(), await httpProxy(), await httpProxy({ hosts })];
  const dial = rotate([proxyDialer(picky.url), proxyDialer(other.url)]);
  for (let count = 0; count < 3; count++) await ping(dial, port);
  expect(picky.accepted).toBe(2);
});

test('the deadline and the signal end every attempt', async () => {
  const silent = await tcpServer();
  const noLeaks = leakCheck();
  const dial = rotate([proxyDialer(silent.address), proxyDialer(silent.address)], { attemptDelay: 10 });
  expect(await errorOf(dial, TARGET, 400)).toMatchObject({ name: 'TimeoutError', phase: 'proxy', hop: 0 });
  await expect(dial(TARGET, { signal: AbortSignal.timeout(50) })).rejects.toBeInstanceOf(DOMException);
  await noLeaks();
});

test('bad arguments are TypeErrors', () => {
  const { dialers } = lettered('a');
  for (const list of [[], ['http://a.test'], undefined])
    expect(() => rotate(list as never)).toThrow('rotate needs');
  for (const options of [{ strategy: 'best' }, { cooldown: -1 }, { attemptDelay: '1' }, { rest: 1 }]) {
    expect(() => rotate(dialers, options as never)).toThrow(TypeError);
  }
});
