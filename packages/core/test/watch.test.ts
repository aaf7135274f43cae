import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Deadline, limitsOf, type Phase, watch } from '@hawser/core';
import { leakCheck, runModule, until } from '@hawser/test-utils';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';

const work = (fail: (reason: unknown) => void) => ({ phase: 'connect' as Phase, subject: 'a.test', fail });

test('among many watches each fires once, in order and never early, unless it was stopped', async () => {
  const noLeaks = leakCheck();
  const plan = fc.record({
    delay: fc.integer({ min: 0, max: 25 }),
    stopNow: fc.boolean(),
    stopsWhenFired: fc.nat(),
  });
  const property = fc.asyncProperty(
    fc.array(plan, { minLength: 1, maxLength: 200, size: 'max' }),
    async (plans) => {
      const live = new Set(plans.keys());
      const fired: { wasLive: boolean; due: number; at: number }[] = [];
      const stop = (index: number): void => {
        live.delete(index);
        watches[index]?.stop();
      };
      const watches = plans.map(({ delay, stopsWhenFired }, index) => {
        const deadline = Deadline.after(delay);
        const fail = (): void => {
          fired.push({ wasLive: live.delete(index), due: deadline.expiresAt, at: performance.now() });
          stop(stopsWhenFired % plans.length);
        };
        return watch({ deadline }, work(fail));
      });
      for (const [index, { stopNow }] of plans.entries()) if (stopNow) stop(index);
      await until(() => live.size === 0);
      await sleep(26);
      expect(fired.filter(({ wasLive, due, at }) => !wasLive || at < due)).toEqual([]);
      expect(fired).toEqual(fired.toSorted((a, b) => a.due - b.due));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 25 });
  await noLeaks();
});

test('a thousand watches share one timer', async () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = timers();
  const watches = Array.from({ length: 1000 }, (_, n) =>
    watch(limitsOf({ timeout: 60_000 - n }), work(vi.fn())),
  );
  expect(timers()).toBe(before + 1);
  for (const each of watches) each.stop();
  expect(timers()).toBe(before);
});

test.each([2 ** 31 + 5, 2 ** 53, Infinity])('a timeout of %d waits, without spinning', async (timeout) => {
  const fail = vi.fn();
  const warned = vi.fn();
  process.on('warning', warned);
  const watching = watch(limitsOf({ timeout }), work(fail));
  await sleep(20);
  watching.stop();
  process.off('warning', warned);
  expect([fail.mock.calls, warned.mock.calls]).toEqual([[], []]);
});

test('the error has the phase in which the time ran out', async () => {
  const fail = vi.fn();
  const watched = work(fail);
  watch(limitsOf({ timeout: 10 }), watched);
  watched.phase = 'tls';
  await until(() => fail.mock.calls.length > 0);
  expect(fail.mock.calls[0]?.[0]).toMatchObject({ code: 'ETIMEDOUT', kind: 'total', phase: 'tls' });
  expect(fail.mock.calls[0]?.[0].elapsed).toBeGreaterThanOrEqual(10);
});

test('limits that have ended already fail once, and not synchronously', async () => {
  const fail = vi.fn();
  watch(limitsOf({ timeout: 0, signal: AbortSignal.abort('stop') }), work(fail));
  expect(fail).not.toHaveBeenCalled();
  await sleep(10);
  expect(fail.mock.calls).toEqual([['stop']]);
});

test('a shared signal has one listener, and none once its watches are over', () => {
  const controller = new AbortController();
  const { signal } = controller;
  const listeners = () => getEventListeners(signal, 'abort').length;
  const fail = vi.fn();
  watch({ signal }, work(fail)).stop();
  expect(listeners()).toBe(0);
  const watches = Array.from({ length: 50 }, () => watch({ signal }, work(fail)));
  watches[0]?.stop();
  expect(listeners()).toBe(1);
  controller.abort('stop');
  expect([fail.mock.calls.length, listeners()]).toEqual([49, 0]);
});

const PRELUDE = `
  import { limitsOf, watch } from '@hawser/core';
  const start = (options, fail) => watch(limitsOf(options), { phase: 'body', subject: 'a.test', fail });`;

test('only a held deadline keeps the process alive', async () => {
  const result = await runModule(`${PRELUDE}
    start({ timeout: 60000 }, () => console.log('released')).keepAlive(false);
    const again = start({ timeout: 50 }, () => console.log('held'));
    again.keepAlive(false);
    again.keepAlive(true);`);
  expect(result).toMatchObject({ code: 0, stdout: 'held\n' });
});

test('a callback that throws does not rob the others of their deadline or abort', async () => {
  const result = await runModule(`${PRELUDE}
    process.on('uncaughtException', () => {});
    const controller = new AbortController();
    for (const options of [{ timeout: 5 }, { signal: controller.signal }]) {
      start(options, () => { throw new Error('bug'); });
      start(options, (reason) => console.log(reason.name));
    }
    controller.abort();`);
  expect(result.stdout).toBe('AbortError\nTimeoutError\n');
});
