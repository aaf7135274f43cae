import { setTimeout as sleep } from 'node:timers/promises';
import { limitsOf, operation, within } from '@hawser/core';
import { leakCheck, until } from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';

const never = (): Promise<never> => new Promise(() => {});

describe('operation', () => {
  test.each([
    ['at once', (act: () => void) => act()],
    ['later', (act: () => void) => setImmediate(act)],
  ])('settled %s, it keeps the first outcome and cleans up once', async (_when, schedule) => {
    const noLeaks = leakCheck();
    const cleanUp = vi.fn();
    const value = await operation<number>(
      limitsOf({ timeout: 60_000 }),
      'dns',
      'a.test',
      (resolve, reject) => {
        schedule(() => {
          resolve(1);
          reject(new Error('second'));
        });
        return cleanUp;
      },
    );
    expect([value, cleanUp.mock.calls]).toEqual([1, [[false]]]);
    await noLeaks();
  });

  test('a timeout or an abort cleans up before the caller resumes', async () => {
    const cleanUp = vi.fn();
    const stall = (options: object) => operation(limitsOf(options), 'proxy', 'a.test', () => cleanUp);
    await expect(stall({ timeout: 50 })).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'proxy' });
    const controller = new AbortController();
    const pending = stall({ signal: controller.signal });
    controller.abort('stop');
    expect(cleanUp.mock.calls).toEqual([[true], [true]]);
    await expect(pending).rejects.toBe('stop');
  });

  test('ended limits start nothing', async () => {
    const start = vi.fn();
    await expect(operation(limitsOf({ timeout: 0 }), 'dns', 'a.test', start)).rejects.toMatchObject({
      phase: 'dns',
    });
    expect(start).not.toHaveBeenCalled();
  });

  test('a start that throws rejects, and leaves no timer', async () => {
    const noLeaks = leakCheck();
    const start = () => {
      throw new RangeError('bug');
    };
    await expect(operation(limitsOf({ timeout: 60_000 }), 'dns', 'a.test', start)).rejects.toThrow(
      RangeError,
    );
    await noLeaks();
  });
});

describe('within', () => {
  test('passes on a value, a rejection and a throw', async () => {
    const noLeaks = leakCheck();
    const run = (call: () => unknown) => within(limitsOf({ timeout: 60_000 }), 'dns', 'a.test', call);
    await expect(run(() => 1)).resolves.toBe(1);
    await expect(run(() => Promise.reject('no'))).rejects.toBe('no');
    await expect(run(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
    await noLeaks();
  });

  test('abandons code that ignores its limits, and discards what it delivers', async () => {
    const discard = vi.fn();
    const call = within(limitsOf({ timeout: 5 }), 'connect', 'a.test', () => sleep(100, 'late'), discard);
    await expect(call).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'connect' });
    await until(() => discard.mock.calls.length > 0);
    expect(discard.mock.calls).toEqual([['late']]);
  });

  test.each([0, 20])('the innermost phase wins, with a timeout of %i', async (timeout) => {
    for (const obeys of [true, false]) {
      const limits = limitsOf({ timeout });
      const lookup = () =>
        obeys ? operation(limits, 'dns', 'a.test', () => () => {}) : within(limits, 'dns', 'a.test', never);
      const connect = async () => {
        await null;
        return within(limits, 'connect', 'a.test', lookup);
      };
      await expect(within(limits, 'tls', 'a.test', connect)).rejects.toMatchObject({ phase: 'dns' });
    }
  });

  test("an abort rejects with the signal's reason, whatever the code makes of it", async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const call = within({ signal }, 'dns', 'a.test', () => sleep(60_000, 0, { signal }));
    controller.abort('stop');
    await expect(call).rejects.toBe('stop');
  });
});
