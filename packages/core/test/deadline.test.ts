import { setTimeout as sleep } from 'node:timers/promises';
import { checkDuration, Deadline, limitsOf, TimeoutError, throwIfEnded } from '@hawser/core';
import { leakCheck } from '@hawser/test-utils';
import { expect, test } from 'vitest';

test('0 has expired, Infinity never does, and large values are kept', () => {
  expect(Deadline.after(0).remaining()).toBe(0);
  expect(Deadline.after(Infinity).remaining()).toBe(Infinity);
  expect(Deadline.after(2 ** 40).remaining()).toBeGreaterThan(2 ** 39);
});

test('a deadline counts down to 0, and holds no timer', async () => {
  const noLeaks = leakCheck();
  const [short, long] = [Deadline.after(5), Deadline.after(60_000)];
  await sleep(20);
  expect(short.remaining()).toBe(0);
  expect(long.remaining()).toBeLessThan(59_995);
  await noLeaks();
});

test.each([-1, -Infinity, Number.NaN, '5', null, undefined, 5n])('%s is no duration', (value) => {
  expect(() => Deadline.after(value as number)).toThrow(TypeError);
  expect(() => checkDuration(value, 'idleTimeout')).toThrow(/^idleTimeout must be/);
});

test('a child can only shorten its deadline, and passing limits on does not restart the clock', () => {
  const deadline = Deadline.after(60_000);
  expect(limitsOf({ deadline, timeout: 120_000 }).deadline).toBe(deadline);
  const shorter = limitsOf({ deadline, timeout: 100 });
  expect(shorter.deadline?.remaining()).toBeLessThanOrEqual(100);
  expect(limitsOf(shorter).deadline).toBe(shorter.deadline);
  expect(limitsOf().deadline).toBeUndefined();
});

test.each([{ deadline: 500 }, { deadline: new Date(0) }, { signal: new AbortController() }, { timeout: -1 }])(
  'limitsOf refuses %o',
  (options) => expect(() => limitsOf(options as never)).toThrow(TypeError),
);

test('throwIfEnded puts an abort before a timeout', () => {
  const reason = new Error('stop');
  const check = (options: object) => () => throwIfEnded(limitsOf(options), 'dns', 'a.test');
  expect(check({ timeout: 60_000 })).not.toThrow();
  expect(check({ timeout: 0 })).toThrow(TimeoutError);
  expect(check({ timeout: 0 })).toThrow(/looking up a\.test/);
  expect(check({ timeout: 0, signal: AbortSignal.abort(reason) })).toThrow(reason);
});
