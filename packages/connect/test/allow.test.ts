import { setTimeout as sleep } from 'node:timers/promises';
import { type Allow, createDialer, guardDialer, publicOnly } from '@hawser/connect';
import { type Dial, HawserError, milestones, TimeoutError } from '@hawser/core';
import { closedPort, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { describe, expect, test, vi } from 'vitest';
import { errorOf, never, observe, scriptedResolver } from './scripted.js';

const host = 'api.test';
const REFUSAL = { code: 'ERR_ADDRESS_NOT_ALLOWED', phase: 'connect' };

describe.each([
  ['createDialer', createDialer],
  ['guardDialer', (options) => guardDialer(createDialer(), options)],
] as [string, typeof createDialer][])('allow in %s', (_name, make) => {
  test.each(['127.0.0.1', '127.1', '0x7f.1', '2130706433', '0177.0.0.1', '[::ffff:7f00:1]', '１２７.0.0.1'])(
    'sees %s as 127.0.0.1',
    async (spelling) => {
      const server = await tcpServer();
      const allow = vi.fn(publicOnly);
      const error = await errorOf(make({ allow })({ host: spelling, port: server.port }));
      expect(error).toBeInstanceOf(HawserError);
      expect(error).toMatchObject(REFUSAL);
      expect([allow.mock.calls, server.accepted]).toEqual([[['127.0.0.1', server.port]], 0]);
    },
  );

  test('is not misled by a zone that means nothing', async () => {
    const dial = make({ allow: (address) => address !== '::1' });
    expect(await errorOf(dial({ host: '0:0::1%1', port: await closedPort() }))).toMatchObject(REFUSAL);
  });

  test.each([[1], ['true'], [undefined], [{}], [Promise.resolve(1)]])(
    'takes %o for a refusal',
    async (verdict) => {
      const dial = make({ allow: (() => verdict) as Allow });
      expect(await errorOf(dial(await tcpServer()))).toMatchObject(REFUSAL);
    },
  );

  test('takes a throw for a refusal, and keeps it', async () => {
    const cause = new Error('the policy store is down');
    const allow = () => {
      throw cause;
    };
    const error = await errorOf(make({ allow })(await tcpServer()));
    expect(error).toMatchObject({ ...REFUSAL, attempts: [{ error: { cause } }] });
  });

  test('skips a refused address, and dials the very one that it approved', async () => {
    const { port } = await tcpServer();
    await tcpServer(undefined, { host: '127.0.0.2', port });
    const noLeaks = leakCheck();
    const events = observe();
    const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2'] });
    const socket = await make({ resolver, allow: async (address) => address === '127.0.0.2' })({
      host,
      port,
    });
    expect(events.filter((event) => event.startsWith('attempt'))).toEqual(['attempt 127.0.0.2']);
    expect(resolver.asked).toHaveLength(2);
    expect(milestones(socket).dns).toBeTypeOf('number');
    socket.destroy();
    await noLeaks();
  });

  test('reports the failure of an approved address rather than a refusal', async () => {
    const resolver = scriptedResolver({ 4: ['127.0.0.2', '127.0.0.1'] });
    const dial = make({ resolver, allow: (address) => address === '127.0.0.1' });
    expect((await errorOf(dial({ host, port: await closedPort() }))).code).toBe('ECONNREFUSED');
  });

  test('dials nothing on an approval that comes after the deadline', async () => {
    const server = await tcpServer();
    const events = observe();
    const approval = sleep(150, true);
    const error = await errorOf(make({ allow: () => approval })(server, { timeout: 20 }));
    expect(error).toMatchObject({ code: 'ETIMEDOUT', phase: 'connect' });
    await approval;
    await sleep(10);
    expect(events).toEqual([]);
  });
});

describe('guardDialer', () => {
  const resolver = scriptedResolver({ 4: ['127.0.0.1', '127.0.0.2'], 6: ['::1'] });
  const target = { host, port: 443, alpn: ['h2'] };

  test('tries each address, IPv4 first, under one deadline, and throws the first failure', async () => {
    const dial = vi.fn<Dial>(async (to) => {
      throw new HawserError(to.host, { code: 'ERR_PROXY', phase: 'proxy' });
    });
    const error = await errorOf(guardDialer(dial, { resolver })(target, { timeout: 5000 }));
    expect(error).toMatchObject({ message: '127.0.0.1', phase: 'proxy' });
    expect(dial.mock.calls.map(([to]) => to)).toEqual(
      ['127.0.0.1', '::1', '127.0.0.2'].map((address) => ({ ...target, host: address, servername: host })),
    );
    expect(dial.mock.calls[0]?.[1]?.deadline?.remaining()).toBeGreaterThan(0);
    expect(dial.mock.calls[2]?.[1]?.deadline).toBe(dial.mock.calls[0]?.[1]?.deadline);
  });

  test("an abort ends it, and a timeout of its dialer's own does not", async () => {
    const timeout = new TimeoutError('slow', { kind: 'total', elapsed: 1, phase: 'proxy' });
    const dial = vi.fn<Dial>().mockRejectedValue(timeout);
    await expect(guardDialer(dial, { resolver })(target)).rejects.toBe(timeout);
    expect(dial).toHaveBeenCalledTimes(3);
    const controller = new AbortController();
    dial.mockImplementation(async () => {
      controller.abort('stop');
      throw new Error('closed');
    });
    await expect(guardDialer(dial, { resolver })(target, { signal: controller.signal })).rejects.toBe('stop');
    expect(dial).toHaveBeenCalledTimes(4);
  });

  test('closes a socket that its dialer delivers too late', async () => {
    const socket = await createDialer()(await tcpServer());
    const error = await errorOf(
      guardDialer(() => sleep(200, socket), { resolver })(target, { timeout: 100 }),
    );
    expect(error).toBeInstanceOf(TimeoutError);
    await until(() => socket.destroyed);
  });

  test('calls its dialer for nothing that it could not approve', async () => {
    const noLeaks = leakCheck();
    const dial = vi.fn<Dial>();
    const silent = scriptedResolver({ 4: never, 6: never });
    const outcomes = await Promise.all(
      [
        guardDialer(dial, { resolver: silent })(target, { timeout: 20 }),
        guardDialer(dial, { resolver: scriptedResolver({}) })(target),
        guardDialer(dial, { family: 4 })({ host: '::1', port: 443 }),
        guardDialer(dial, { allow: () => true })({ ...target, socketPath: 'app.sock' }),
      ].map(errorOf),
    );
    expect(outcomes).toMatchObject([
      { code: 'ETIMEDOUT', phase: 'dns' },
      { code: 'ENOTFOUND', phase: 'dns' },
      { code: 'EAFNOSUPPORT' },
      REFUSAL,
    ]);
    expect(dial).not.toHaveBeenCalled();
    expect(silent.asked[0]?.signal?.aborted).toBe(true);
    await noLeaks();
  });

  test('refuses bad arguments', () => {
    expect(() => guardDialer({} as never)).toThrow(TypeError);
    expect(() => guardDialer(createDialer(), { alow: publicOnly } as never)).toThrow(/no option "alow"/);
  });
});
