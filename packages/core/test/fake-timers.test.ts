import { setTimeout as sleep } from 'node:timers/promises';
import { Deadline } from '@hawser/core';
import { IdleTimer, operation, within } from '@hawser/core/kit';
import { runModule } from '@hawser/test-utils';
import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => void vi.useRealTimers());

/** Work that only its deadline can end. */
function stalled(deadline: Deadline) {
  const call = { code: undefined, ended: undefined };
  call.ended = operation({ deadline }, 'connect', 'a.test', () => () => {}).catch((error) => {
    call.code = error.code;
  });
  return call;
}

test('advancing fake timers ends each call at its own time', async () => {
  vi.useFakeTimers();
  const deadline = Deadline.after(60_000);
  const first = stalled(deadline);
  await vi.advanceTimersByTimeAsync(40_000);
  const second = stalled(Deadline.after(60_000));
  expect(first.code).toBeUndefined();
  await vi.advanceTimersByTimeAsync(20_000);
  expect([first.code, second.code, deadline.remaining()]).toEqual(['ETIMEDOUT', undefined, 0]);
  await vi.advanceTimersByTimeAsync(40_000);
  expect([second.code, vi.getTimerCount()]).toEqual(['ETIMEDOUT', 0]);
});

test('steps that share a deadline end together, though real time passed between their starts', async () => {
  vi.useFakeTimers();
  const deadline = Deadline.after(60_000);
  const first = stalled(deadline);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  const second = stalled(deadline);
  await vi.advanceTimersToNextTimerAsync();
  expect([first.code, second.code, vi.getTimerCount()]).toEqual(['ETIMEDOUT', 'ETIMEDOUT', 0]);
});

test('a call that ends leaves no fake timer', async () => {
  vi.useFakeTimers();
  await within({ deadline: Deadline.after(60_000) }, 'dns', 'a.test', () => 1);
  expect(vi.getTimerCount()).toBe(0);
});

test('when real timers come back, pending and later deadlines fire', async () => {
  vi.useFakeTimers();
  const pending = stalled(Deadline.after(10));
  const abandoned = within({ deadline: Deadline.after(5) }, 'dns', 'a.test', () => new Promise(() => {}));
  abandoned.catch(() => {});
  vi.advanceTimersByTime(5);
  vi.useRealTimers();
  const later = stalled(Deadline.after(20));
  await later.ended;
  expect([pending.code, later.code]).toEqual(['ETIMEDOUT', 'ETIMEDOUT']);
  await expect(abandoned).rejects.toMatchObject({ code: 'ETIMEDOUT' });
});

test('advancing fake timers runs out an idle timer', async () => {
  vi.useFakeTimers();
  const idle = new Promise((resolve) => new IdleTimer(60_000, () => resolve('idle')).restart());
  vi.advanceTimersByTime(60_000);
  vi.useRealTimers();
  expect(await Promise.race([idle, sleep(1000, 'late', { ref: false })])).toBe('idle');
});

test("node:test's fake timers may be there before the package is loaded", async () => {
  const result = await runModule(`import { mock } from 'node:test';
    mock.timers.enable({ apis: ['setTimeout'] });
    const { Deadline } = await import('@hawser/core');
    const { operation } = await import('@hawser/core/kit');
    const stalled = (ms) => operation({ deadline: Deadline.after(ms) }, 'dns', 'a.test', () => () => {})
      .catch((error) => console.log(ms, error.code));
    const advanced = stalled(60000);
    mock.timers.tick(60000);
    await advanced;
    stalled(10);
    mock.timers.reset();
    await stalled(20);`);
  expect(result).toMatchObject({ code: 0, stdout: '60000 ETIMEDOUT\n10 ETIMEDOUT\n20 ETIMEDOUT\n' });
});
