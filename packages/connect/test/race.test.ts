import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { ConnectError, createDialer } from '@hawser/connect';
import { HawserError, milestones, TimeoutError } from '@hawser/core';
import { blackHole, closeAll, closedPort, failure, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { errorOf, hasIPv6, never, observe, scriptedResolver } from './scripted.js';

const host = 'api.test';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** Puts a server where the black hole was. The kernel's next SYN, a second after the first, reaches it. */
async function thaw(port: number): Promise<void> {
  await closeAll();
  await tcpServer(undefined, { port });
}

describe('overlapping attempts', () => {
  test('a slow first address wins when the second is dead', async () => {
    const { port } = await blackHole();
    const events = observe();
    const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2'] });
    const dialling = createDialer({ resolver })({ host, port }, { timeout: 15_000 });
    await until(() => events.includes('failed 127.0.0.2'));
    await thaw(port);
    (await dialling).destroy();
    expect(events).toEqual([
      'attempt 127.0.0.1',
      'attempt 127.0.0.2',
      'failed 127.0.0.2',
      'connected 127.0.0.1',
    ]);
  });

  test('no hidden timer ends a connect that takes 12 s of a 30 s budget', async () => {
    const { port } = await blackHole();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const dialling = createDialer()({ host: '127.0.0.1', port }, { timeout: 30_000 });
    await vi.advanceTimersByTimeAsync(12_000);
    await thaw(port);
    const socket = await dialling;
    expect([socket.readyState, socket.timeout]).toEqual(['open', undefined]);
    socket.destroy();
  });

  test('a refusal starts the next attempt at once', async () => {
    const { port } = await tcpServer();
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 4: ['127.0.0.2', '127.0.0.3', '127.0.0.1', '127.0.0.4'] });
    const socket = await createDialer({ resolver, attemptDelay: 60_000 })({ host, port }, { timeout: 5000 });
    expect(socket.remoteAddress).toBe('127.0.0.1');
    socket.destroy();
    await noLeaks();
  });

  test('an attemptDelay of Infinity tries one address at a time', async () => {
    const { port } = await blackHole();
    const second = await tcpServer(undefined, { host: '127.0.0.2', port });
    const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2'] });
    const error = await errorOf(
      createDialer({ resolver, attemptDelay: Infinity })({ host, port }, { timeout: 350 }),
    );
    expect([error.code, second.accepted]).toEqual(['ETIMEDOUT', 0]);
  });

  test('a win cancels the look-up that is still running', async () => {
    const { port } = await tcpServer();
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'], 6: never });
    (await createDialer({ resolver })({ host, port })).destroy();
    expect(resolver.asked[0]?.signal?.aborted).toBe(true);
    await noLeaks();
  });
});

describe.skipIf(!hasIPv6)('two families (needs ::1)', () => {
  const both = { 4: ['127.0.0.1'], 6: ['::1'] };

  async function dualServer(): Promise<number> {
    const { port } = await tcpServer();
    await tcpServer(undefined, { host: '::1', port });
    return port;
  }

  test.each([
    [undefined, '::1'],
    [4, '127.0.0.1'],
  ] as const)('prefer %s reaches %s, and nothing else', async (prefer, address) => {
    const port = await dualServer();
    const events = observe();
    const dial = createDialer({ resolver: scriptedResolver(both), prefer, attemptDelay: 60_000 });
    (await dial({ host, port })).destroy();
    expect(events).toEqual([`attempt ${address}`, `connected ${address}`]);
  });

  test('IPv4 overtakes a black-holed IPv6 after one delay, and goes first next time', async () => {
    const { port } = await blackHole({ host: '::1' });
    await tcpServer(undefined, { port });
    const noLeaks = leakCheck();
    const events = observe();
    const dial = createDialer({ resolver: scriptedResolver(both) });
    const start = performance.now();
    const socket = await dial({ host, port });
    expect(milestones(socket).connect).toBeGreaterThan(start + 200);
    socket.destroy();
    expect(events.splice(0)).toEqual(['attempt ::1', 'attempt 127.0.0.1', 'connected 127.0.0.1']);
    (await dial({ host, port })).destroy();
    expect(events[0]).toBe('attempt 127.0.0.1');
    await noLeaks();
  });

  test('the memory of a failure is per host, lapses, and holds 1000 hosts', async () => {
    const { port } = await tcpServer((socket) => socket.destroy());
    const events = observe();
    const dial = createDialer({ resolver: scriptedResolver(both) });
    const firstTried = async (name: string) => {
      events.length = 0;
      (await dial({ host: name, port })).destroy();
      return events[0];
    };
    for (let index = 0; index <= 1000; index++)
      expect(await firstTried(`h${index}.test`)).toBe('attempt ::1');
    expect(await firstTried('h1.test')).toBe('attempt 127.0.0.1');
    expect(await firstTried('h0.test')).toBe('attempt ::1');
    vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 601_000);
    expect(await firstTried('h1000.test')).toBe('attempt ::1');
  });

  test('an AAAA answer inside the resolution delay still goes first', async () => {
    const port = await dualServer();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'], 6: () => sleep(5, ['::1']) });
    const socket = await createDialer({ resolver, attemptDelay: 60_000 })({ host, port });
    expect(socket.remoteAddress).toBe('::1');
    socket.destroy();
  });

  test('an AAAA answer does not wait for the A answer', async () => {
    const port = await dualServer();
    const events = observe();
    const dialling = createDialer({ resolver: scriptedResolver({ 4: never, 6: ['::1'] }) })({ host, port });
    await setImmediate();
    expect(events[0]).toBe('attempt ::1');
    (await dialling).destroy();
  });

  test.each(['silent', 'refusing'])('a late answer joins the race against a %s address', async (kind) => {
    const port = kind === 'silent' ? (await blackHole()).port : await closedPort();
    await tcpServer(undefined, { host: '::1', port });
    const noLeaks = leakCheck();
    const events = observe();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'], 6: () => sleep(200, ['::1']) });
    (await createDialer({ resolver, attemptDelay: 20 })({ host, port })).destroy();
    expect([events[0], events.at(-1)]).toEqual(['attempt 127.0.0.1', 'connected ::1']);
    await noLeaks();
  });

  test('when all fail, one message lists each address, families interleaved', async () => {
    const port = await closedPort();
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2', '127.0.0.1'], 6: ['::1', '0::1'] });
    const error = await errorOf(createDialer({ resolver, prefer: 4 })({ host, port }));
    expect(error).toBeInstanceOf(ConnectError);
    expect(error).toMatchObject({ code: 'ECONNREFUSED', phase: 'connect', cause: { syscall: 'connect' } });
    expect(error.attempts).toMatchObject([
      { address: '127.0.0.1', port, family: 4, error: { code: 'ECONNREFUSED' } },
      { address: '::1', port, family: 6, error: { code: 'ECONNREFUSED' } },
      { address: '127.0.0.2', port, family: 4, error: { code: 'ECONNREFUSED' } },
    ]);
    for (const address of ['127.0.0.1', '[::1]', '127.0.0.2']) {
      expect(error.message).toContain(`${address}:${port} connection refused (ECONNREFUSED)`);
    }
    await noLeaks();
  });
});

describe('limits', () => {
  test('a resolver that never answers times out in phase dns, and is told to stop', async () => {
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 4: never, 6: never });
    const { error, elapsed } = await failure(() =>
      createDialer({ resolver })({ host, port: 1 }, { timeout: 50 }),
    );
    expect(error).toBeInstanceOf(TimeoutError);
    expect(error).toMatchObject({ phase: 'dns', attempts: [] });
    expect(elapsed).toBeGreaterThanOrEqual(50);
    expect(resolver.asked.map(({ signal }) => signal?.aborted)).toEqual([true, true]);
    await noLeaks();
  });

  test('once an address has been tried the phase is connect, even with a look-up running', async () => {
    const { port } = await blackHole();
    const noLeaks = leakCheck();
    const resolver = scriptedResolver({ 4: never, 6: ['::ffff:127.0.0.1'] });
    const error = await errorOf(createDialer({ resolver })({ host, port }, { timeout: 200 }));
    expect(error).toBeInstanceOf(TimeoutError);
    expect(error).toMatchObject({ phase: 'connect', attempts: [{ error: { code: 'ETIMEDOUT' } }] });
    expect(error.message).toContain(`api.test:${port} (127.0.0.1)`);
    await noLeaks();
  });

  test('a call that has ended already starts nothing', async () => {
    const port = await closedPort();
    const events = observe();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'] });
    const dial = createDialer({ resolver });
    expect((await errorOf(dial({ host, port }, { timeout: 0 }))).phase).toBe('dns');
    expect((await errorOf(dial({ host: '127.0.0.1', port }, { timeout: 0 }))).phase).toBe('connect');
    await expect(dial({ host, port }, { signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
    expect([resolver.asked, events]).toEqual([[], []]);
  });

  test('an abort closes every attempt, and rejects with its reason untouched', async () => {
    const { port } = await blackHole();
    await blackHole({ host: '127.0.0.2', port });
    const noLeaks = leakCheck();
    const events = observe();
    const controller = new AbortController();
    const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2'] });
    const dialling = createDialer({ resolver, attemptDelay: 0 })(
      { host, port },
      { signal: controller.signal },
    );
    await until(() => events.length === 2);
    const reason = Object.freeze(new Error('enough'));
    controller.abort(reason);
    await expect(dialling).rejects.toBe(reason);
    await noLeaks();
  });
});

describe('resolvers', () => {
  const failing = (code: string) => () => Promise.reject(Object.assign(new Error('no luck'), { code }));

  test('a failure for one family leaves the other', async () => {
    const { port } = await tcpServer();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'], 6: failing('ESERVFAIL') });
    const socket = await createDialer({ resolver })({ host, port });
    expect(socket.remoteAddress).toBe('127.0.0.1');
    socket.destroy();
  });

  test('a server failure is reported rather than an absence', async () => {
    const resolver = scriptedResolver({ 4: failing('ENOTFOUND'), 6: failing('ESERVFAIL') });
    const error = await errorOf(createDialer({ resolver })({ host, port: 1 }));
    expect(error).toBeInstanceOf(HawserError);
    expect(error).toMatchObject({ code: 'ESERVFAIL', phase: 'dns' });
  });

  test('a HawserError is passed on as it is, even when thrown synchronously', async () => {
    const thrown = new HawserError('gone', { code: 'ENOTFOUND', phase: 'dns' });
    const lookup = () => {
      throw thrown;
    };
    await expect(createDialer({ resolver: { lookup } })({ host, port: 1 })).rejects.toBe(thrown);
  });

  test.each([
    [undefined],
    ['127.0.0.1'],
    [[]],
    [[null, 7, { address: 'localhost', family: 4 }, { address: '' }]],
  ])('the answer %j is never dialled', async (answer) => {
    const { port } = await tcpServer();
    const dial = createDialer({ resolver: { lookup: async () => answer as never } });
    expect(await errorOf(dial({ host, port }))).toMatchObject({ code: 'ENOTFOUND', phase: 'dns' });
  });

  test('at most 64 addresses of a family are kept', async () => {
    const resolver = scriptedResolver({
      4: Array.from({ length: 200 }, (_, index) => `127.0.0.${index + 1}`),
    });
    const error = await errorOf(createDialer({ resolver })({ host, port: await closedPort() }));
    expect(error.attempts).toHaveLength(64);
  });
});
