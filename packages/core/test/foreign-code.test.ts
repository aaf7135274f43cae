import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Deadline, dialWithin, firstToConnect, limitsOf, lookupWithin, type Ways } from '@hawser/core';
import { leakCheck, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';

const target = { host: 'api.test', port: 1 };
const never = (): Promise<never> => new Promise(() => {});

test.each([[4], [null], [Deadline.after(1)], [AbortSignal.abort()]])(
  'a bare value in place of the options does not mean "no limit": %#',
  (given) => expect(() => limitsOf(given as never)).toThrow(/options must be an object/),
);

test('dialWithin adds an error listener, refuses what is no socket, and closes a late one', async () => {
  expect((await dialWithin(async () => new Socket(), target, {})).listenerCount('error')).toBe(1);
  await expect(dialWithin(async () => 5 as never, target, {})).rejects.toThrow(TypeError);
  const late = new Socket();
  const dialling = dialWithin(() => sleep(50, late), target, limitsOf({ timeout: 0 }));
  await expect(dialling).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'connect' });
  await until(() => late.destroyed);
});

test('lookupWithin keeps only true addresses of the family, and always fails with an error', async () => {
  const ask = (lookup: () => unknown) => lookupWithin({ lookup } as never, 'api.test', { family: 4 });
  const mixed = [null, { address: 'localhost' }, { address: '::1', family: 4 }, { address: '127.0.0.1' }];
  expect(await ask(() => mixed)).toEqual([{ address: '127.0.0.1', family: 4 }]);
  await expect(ask(() => undefined)).rejects.toMatchObject({ code: 'ENOTFOUND', phase: 'dns' });
  await expect(ask(() => Promise.reject())).rejects.toMatchObject({ code: 'ERR_FAILED', phase: 'dns' });
});

describe('firstToConnect', () => {
  type Way = () => Promise<Socket>;

  function waysOf(list: Way[], overrides?: Partial<Ways<Way>>) {
    const [signals, errors]: [AbortSignal[], unknown[]] = [[], []];
    const ways: Ways<Way> = {
      subject: 'api.test',
      attemptDelay: 10,
      next: () => list.shift(),
      dial(way, limits) {
        signals.push(limits.signal as AbortSignal);
        return dialWithin(way, target, limits);
      },
      failed: (_way, error) => errors.push(error),
      failure: (timeout) => timeout ?? errors,
      ...overrides,
    };
    return { ways, signals };
  }

  test('aborts the losers, never the winner, and starts no more', async () => {
    const noLeaks = leakCheck();
    const winner = new Socket();
    const { ways, signals } = waysOf([never, async () => winner, never]);
    expect(await firstToConnect({}, ways)).toBe(winner);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
    await noLeaks();
  });

  test('goes on at once after a failure, and waits for a slow attempt before it gives up', async () => {
    const quick = () => Promise.reject('quick');
    const atOnce = waysOf([quick, quick], { attemptDelay: Infinity });
    await expect(firstToConnect({}, atOnce.ways)).rejects.toEqual(['quick', 'quick']);
    const slow = () =>
      until(() => signals.length === 2).then(() => sleep(5).then(() => Promise.reject('slow')));
    const { ways, signals } = waysOf([slow, quick]);
    await expect(firstToConnect({}, ways)).rejects.toEqual(['quick', 'slow']);
  });

  test('wins while the next way is still awaited, and tells its source to stop', async () => {
    const winner = new Socket();
    const sources: AbortSignal[] = [];
    const slow = () => until(() => sources.length === 2).then(() => winner);
    const { ways } = waysOf([], {
      next: ({ signal }) => (sources.push(signal as AbortSignal) === 1 ? slow : never()),
    });
    expect(await firstToConnect({}, ways)).toBe(winner);
    expect(sources[1]?.aborted).toBe(true);
  });

  test('starts nothing once its limits have ended', async () => {
    const { ways, signals } = waysOf([never]);
    await expect(firstToConnect(limitsOf({ timeout: 0 }), ways)).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    await expect(firstToConnect({ signal: AbortSignal.abort('stop') }, ways)).rejects.toBe('stop');
    expect(signals).toEqual([]);
  });
});
