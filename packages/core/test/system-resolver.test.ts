import dns from 'node:dns';
import { setImmediate } from 'node:timers/promises';
import { type Address, HawserError, systemResolver } from '@hawser/core';
import { leakCheck } from '@hawser/test-utils';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';

const V4: Address = { address: '127.0.0.1', family: 4 };
const V6: Address = { address: '::1', family: 6 };

test('the operating system resolves localhost', async () => {
  expect(await systemResolver.lookup('LOCALHOST', { family: 4 })).toContainEqual(V4);
});

describe('against a scripted getaddrinfo', () => {
  let calls: { host: string; family: number; answer: (error: unknown, found?: Address[]) => void }[];
  let resolver: typeof systemResolver;
  const hosts = () => calls.map(({ host }) => host);

  beforeEach(async () => {
    calls = [];
    const lookup = (host: string, { family }: { family: number }, answer: () => void) =>
      calls.push({ host, family, answer });
    vi.spyOn(dns, 'lookup').mockImplementation(lookup as never);
    // A copy of its own for each test, with two empty slots.
    vi.stubEnv('UV_THREADPOOL_SIZE', '4');
    vi.resetModules();
    resolver = (await import('@hawser/core')).systemResolver;
  });

  afterEach(() => {
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
  });

  test('one call serves both families and later callers, each with a copy of its own', async () => {
    const early = [resolver.lookup('a.test', { family: 6 }), resolver.lookup('A.test', { family: 4 })];
    await setImmediate();
    const late = resolver.lookup('a.test');
    await setImmediate();
    expect(calls).toMatchObject([{ host: 'a.test', family: 0 }]);
    calls[0]?.answer(null, [V6, V4]);
    const answers = await Promise.all([...early, late]);
    expect(answers).toEqual([[V6], [V4], [V6, V4]]);
    expect(answers[0]?.[0]).not.toBe(answers[2]?.[0]);
  });

  test('a running call for one family does not answer for the other', async () => {
    resolver.lookup('a.test', { family: 4 });
    await setImmediate();
    resolver.lookup('a.test', { family: 6 });
    await setImmediate();
    expect(calls.map(({ family }) => family)).toEqual([4, 6]);
  });

  test('two run at once; a waiting one that times out never reaches the system', async () => {
    const noLeaks = leakCheck();
    resolver.lookup('a.test');
    resolver.lookup('b.test');
    const impatient = resolver.lookup('c.test', { timeout: 20 });
    resolver.lookup('d.test');
    await expect(impatient).rejects.toMatchObject({ code: 'ETIMEDOUT', phase: 'dns' });
    expect(hosts()).toEqual(['a.test', 'b.test']);
    calls[0]?.answer(null, [V4]);
    expect(hosts()).toEqual(['a.test', 'b.test', 'd.test']);
    await noLeaks();
  });

  test('an abandoned call keeps its slot, and still serves those who wait for it', async () => {
    const controller = new AbortController();
    const abandoned = ['a.test', 'b.test'].map((host) =>
      resolver.lookup(host, { signal: controller.signal }),
    );
    const patient = resolver.lookup('a.test');
    resolver.lookup('c.test');
    await setImmediate();
    controller.abort('stop');
    await expect(Promise.all(abandoned)).rejects.toBe('stop');
    expect(hosts()).toEqual(['a.test', 'b.test']);
    calls[0]?.answer(null, [V4]);
    expect(await patient).toEqual([V4]);
  });

  test.each([
    ['ENOTFOUND', /Check the spelling/],
    ['EAI_AGAIN', /could not look up a\.test/],
    ['EMFILE', /out of file descriptors.*ulimit -n/],
  ])('%s keeps its code, and is not remembered', async (code, message) => {
    const pending = resolver.lookup('a.test').catch((error) => error);
    await setImmediate();
    calls[0]?.answer(Object.assign(new Error(code), { code }));
    expect(await pending).toBeInstanceOf(HawserError);
    expect(await pending).toMatchObject({ code, phase: 'dns', message: expect.stringMatching(message) });
    resolver.lookup('a.test');
    await setImmediate();
    expect(calls).toHaveLength(2);
  });

  test('a name that lacks the family is ENOTFOUND', async () => {
    const pending = resolver.lookup('a.test', { family: 6 });
    await setImmediate();
    calls[0]?.answer(null, [V4]);
    await expect(pending).rejects.toMatchObject({
      code: 'ENOTFOUND',
      message: expect.stringMatching(/no IPv6/),
    });
  });

  test('bad arguments never reach the system', async () => {
    await expect(resolver.lookup('a.test\0b')).rejects.toThrow(TypeError);
    await expect(resolver.lookup('a.test', { family: 5 as 4 })).rejects.toThrow(TypeError);
    expect(calls).toEqual([]);
  });
});
