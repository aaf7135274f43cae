import { getEventListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Deadline } from '@hawser/core';
import { IdleTimer, LruCache, Scope } from '@hawser/core/kit';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';

describe('Scope', () => {
  test('runs each clean-up once, oldest first, except those that were withdrawn', () => {
    const scope = new Scope();
    const ran = [];
    scope.onEnd((reason) => ran.push(`first ${reason}`));
    scope.onEnd(() => ran.push('withdrawn'))();
    scope.onEnd((reason) => ran.push(`last ${reason}`));
    scope.end('done');
    scope.end('again');
    scope.onEnd((reason) => ran.push(`late ${reason}`));
    expect(ran).toEqual(['first done', 'last done', 'late done']);
  });

  test("ends with its parent's signal, and passes on the deadline and the reason", async () => {
    const parent = new AbortController();
    const deadline = Deadline.after(60_000);
    const scope = new Scope({ deadline, signal: parent.signal });
    const { limits } = scope;
    const waiting = scope.wait(new Promise(() => {}));
    parent.abort('gave up');
    await expect(waiting).rejects.toBe('gave up');
    expect(limits.deadline).toBe(deadline);
    expect(limits.signal.reason).toBe('gave up');
    expect(new Scope({ signal: parent.signal }).limits.signal.reason).toBe('gave up');
  });

  test('leaves its parent running, with no listener', async () => {
    const { signal } = new AbortController();
    const scope = new Scope({ signal });
    expect(await scope.wait(Promise.resolve(7))).toBe(7);
    scope.end();
    expect(signal.aborted).toBe(false);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('IdleTimer', () => {
  test('fires a whole limit after the last restart', async () => {
    const { promise, resolve } = withResolvers();
    const timer = new IdleTimer(60, () => resolve(performance.now()));
    timer.restart();
    await sleep(5);
    const last = performance.now();
    timer.restart();
    expect((await promise) - last).toBeGreaterThanOrEqual(60);
  });

  test('can be brought forward', async () => {
    const { promise, resolve } = withResolvers();
    const timer = new IdleTimer(3_600_000, () => resolve('idle'));
    timer.restart();
    timer.restart(1);
    expect(await promise).toBe('idle');
  });

  test.each(['pause', 'stop'])('does not fire after %s, until it is restarted', async (how) => {
    let fired = 0;
    const timer = new IdleTimer(5, () => fired++);
    timer.restart();
    timer[how]();
    await sleep(30);
    expect(fired).toBe(0);
    timer.restart();
    await expect.poll(() => fired).toBe(1);
  });
});

test('LruCache keeps what a plain list of the latest uses would', () => {
  const step = fc.tuple(fc.constantFrom('get', 'peek', 'set', 'delete', 'clear'), fc.nat(6));
  const property = fc.property(fc.nat(4), fc.array(step, { maxLength: 80 }), (limit, steps) => {
    const evicted = [];
    const expected = [];
    const cache = new LruCache(limit, (_value, key) => evicted.push(key));
    let keys = [];
    for (const [action, key] of steps) {
      const present = keys.includes(key);
      const result = cache[action](key, `value ${key}`);
      if (action === 'get' || action === 'peek') expect(result).toBe(present ? `value ${key}` : undefined);
      if (action !== 'peek') keys = keys.filter((each) => each !== key && action !== 'clear');
      if (action === 'set' || (action === 'get' && present)) keys.push(key);
      if (keys.length > limit) expected.push(keys.shift());
    }
    expect([...cache].map(([key]) => key)).toEqual(keys);
    expect(evicted).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

function withResolvers() {
  let resolve = () => {};
  const promise = new Promise((given) => {
    resolve = given;
  });
  return { promise, resolve };
}
