import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import {
  Deadline,
  HawserError,
  limitsOf,
  milestones,
  observable,
  TimeoutError,
  toHawserError,
} from '@hawser/core';
import { expect, test, vi } from 'vitest';

test('errors, deadlines and milestones are recognised across two copies of the package', async () => {
  vi.resetModules();
  const copy = await import('@hawser/core');
  expect(copy.HawserError).not.toBe(HawserError);
  const timeout = new copy.TimeoutError('slow', { kind: 'idle', elapsed: 3 });
  expect([timeout instanceof TimeoutError, timeout instanceof HawserError]).toEqual([true, true]);
  expect(new copy.HawserError('x', { code: 'X' }) instanceof TimeoutError).toBe(false);
  const deadline = copy.Deadline.after(5);
  expect(deadline instanceof Deadline).toBe(true);
  expect(limitsOf({ deadline }).deadline).toBe(deadline);
  const socket = {};
  copy.milestones(socket).dns = 7;
  expect([milestones(socket), milestones({})]).toEqual([{ dns: 7 }, {}]);
});

test('look-alikes are not instances', () => {
  const values: unknown[] = [null, 'ETIMEDOUT', Object.assign(new Error('x'), { name: 'HawserError' })];
  expect(values.filter((value) => value instanceof HawserError || value instanceof Deadline)).toEqual([]);
});

test('a subclass matches its own instances alone, with a brand or without', () => {
  class Plain extends HawserError {}
  class Branded extends HawserError {
    static {
      HawserError.brand(Branded, 'BrandedError');
    }
  }
  const errors = [Plain, Branded, HawserError].map((Kind) => new Kind('x', { code: 'X' }));
  expect(errors.map((error) => error instanceof Plain)).toEqual([true, false, false]);
  expect(errors.map((error) => error instanceof Branded)).toEqual([false, true, false]);
  expect(errors[1]?.stack).toMatch(/^BrandedError: x/);
});

test('toHawserError keeps the code and the cause, and never wraps twice', () => {
  const cause = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
  const error = toHawserError(cause, 'body', 'Reading');
  expect(error).toMatchObject({ message: 'Reading: reset', code: 'ECONNRESET', phase: 'body', cause });
  expect(toHawserError(error, 'send', 'Again')).toBe(error);
  expect(toHawserError(null, undefined, 'Hook')).toMatchObject({ message: 'Hook: null', code: 'ERR_FAILED' });
});

test('an observable builds its message only for a listener, and freezes it', () => {
  const publish = observable<{ n: number }>('example');
  const build = vi.fn(() => ({ n: 1 }));
  const listener = vi.fn();
  publish(build);
  expect(build).not.toHaveBeenCalled();
  subscribe('hawser:example', listener);
  publish(build);
  unsubscribe('hawser:example', listener);
  expect(listener).toHaveBeenCalledExactlyOnceWith({ n: 1 }, 'hawser:example');
  expect(Object.isFrozen(listener.mock.calls[0]?.[0])).toBe(true);
});
