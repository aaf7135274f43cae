import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import net from 'node:net';
import os from 'node:os';
import { join } from 'node:path';
import { createDialer } from '@hawser/connect';
import { milestones } from '@hawser/core';
import {
  closedPort,
  closeLater,
  leakCheck,
  run,
  runModule,
  scratchFolder,
  tcpServer,
  until,
} from '@hawser/test-utils';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { entries, errorOf, hasIPv6, loopbackName, observe, scriptedResolver } from './scripted.js';

afterEach(() => vi.restoreAllMocks());

describe('the socket', () => {
  test('is not flowing, keeps an early greeting, and outlives its limits', async () => {
    const { host, port } = await tcpServer((socket) => socket.write('220 hello'));
    const noLeaks = leakCheck();
    const controller = new AbortController();
    const socket = await createDialer()({ host, port }, { timeout: 60_000, signal: controller.signal });
    controller.abort();
    await until(() => socket.readableLength > 0);
    expect([socket.readableFlowing, socket.destroyed]).toEqual([null, false]);
    expect(String((await once(socket, 'data'))[0])).toBe('220 hello');
    socket.destroy();
    await noLeaks();
  });

  test('survives a reset that nobody listens for', async () => {
    const server = await tcpServer();
    const socket = await createDialer()(server);
    await until(() => server.accepted === 1);
    for (const peer of server.sockets) peer.resetAndDestroy();
    await until(() => socket.closed);
    expect(socket.errored).toMatchObject({ code: 'ECONNRESET' });
  });

  test('has a dns milestone only if a name was looked up', async () => {
    const { port } = await tcpServer();
    const start = performance.now();
    const named = await createDialer()({ host: 'LocalHost', port });
    const literal = await createDialer()({ host: '127.0.0.1', port });
    expect(milestones(named).dns).toBeGreaterThan(start);
    expect(milestones(named).connect).toBeGreaterThan(milestones(named).dns as number);
    expect(milestones(literal)).toEqual({ connect: expect.any(Number) });
    named.destroy();
    literal.destroy();
  });

  test('is announced with its host, address and port', async () => {
    const { port } = await tcpServer();
    const listener = vi.fn();
    subscribe('hawser:connect:attempt', listener);
    closeLater(() => unsubscribe('hawser:connect:attempt', listener));
    (
      await createDialer({ resolver: scriptedResolver({ 4: ['127.0.0.1'] }) })({ host: 'a.test', port })
    ).destroy();
    expect(listener.mock.calls[0]?.[0]).toEqual({ host: 'a.test', address: '127.0.0.1', port, family: 4 });
  });
});

describe('family', () => {
  test.each([
    [4, '::1'],
    [6, '127.0.0.1'],
    [6, '::ffff:127.0.0.1'],
    [6, '[::FFFF:7f00:1]'],
  ] as const)('%i never dials the literal %s', async (family, host) => {
    const { port } = await tcpServer();
    const events = observe();
    const error = await errorOf(createDialer({ family })({ host, port }));
    expect(error).toMatchObject({ code: 'EAFNOSUPPORT', phase: 'connect' });
    expect(events).toEqual([]);
  });

  test('a mapped literal is dialled as IPv4', async () => {
    const { port } = await tcpServer();
    const socket = await createDialer({ family: 4 })({ host: '::ffff:127.0.0.1', port });
    expect(socket.remoteFamily).toBe('IPv4');
    socket.destroy();
  });

  test('holds against a resolver that ignores it and mislabels its answers', async () => {
    const { port } = await tcpServer();
    const lookup = vi.fn(async () => [
      ...entries(['::ffff:127.0.0.1']),
      { address: '127.0.0.1', family: 6 as const },
    ]);
    const error = await errorOf(createDialer({ resolver: { lookup }, family: 6 })({ host: 'a.test', port }));
    expect(error).toMatchObject({ code: 'ENOTFOUND', message: expect.stringContaining('no IPv6 address') });
    expect(lookup).toHaveBeenCalledExactlyOnceWith('a.test', expect.objectContaining({ family: 6 }));
  });
});

describe('localAddress', () => {
  test('an address is the source, and restricts the family', async () => {
    const { port } = await tcpServer();
    const resolver = scriptedResolver({ 4: ['127.0.0.1'], 6: ['::1'] });
    const socket = await createDialer({ resolver, localAddress: '127.0.0.9' })({ host: 'a.test', port });
    expect(socket.localAddress).toBe('127.0.0.9');
    expect(resolver.asked.map(({ family }) => family)).toEqual([4]);
    socket.destroy();
  });

  test.each(hasIPv6 ? ['127.0.0.1', '::1'] : ['127.0.0.1'])('an interface serves %s', async (host) => {
    const socket = await createDialer({ localAddress: loopbackName })(await tcpServer(undefined, { host }));
    expect(socket.localAddress).toBe(host);
    socket.destroy();
  });

  test('an interface is read again at each call', async () => {
    const server = await tcpServer();
    const listing = vi.spyOn(os, 'networkInterfaces');
    const give = (address: string) => listing.mockReturnValue({ tun0: [{ address }] } as never);
    give('127.0.0.5');
    const dial = createDialer({ localAddress: 'tun0' });
    expect(() => createDialer({ localAddress: 'tun0', family: 6 })).toThrow(TypeError);
    give('127.0.0.6');
    const socket = await dial(server);
    expect(socket.localAddress).toBe('127.0.0.6');
    socket.destroy();
    listing.mockReturnValue({});
    expect(await errorOf(dial(server))).toMatchObject({ code: 'EADDRNOTAVAIL', phase: 'connect' });
  });
});

describe.skipIf(process.platform === 'win32')('socketPath', () => {
  const target = { host: 'a.test', port: 80 };

  test('dials the path, and looks nothing up', async () => {
    const socketPath = join(scratchFolder(), 'app.sock');
    const server = net.createServer((socket) => socket.end('hi')).listen(socketPath);
    closeLater(() => server.close());
    await once(server, 'listening');
    const resolver = scriptedResolver({});
    const socket = await createDialer({ resolver })({ ...target, socketPath });
    expect(milestones(socket)).toEqual({ connect: expect.any(Number) });
    expect([(await socket.toArray()).join(''), resolver.asked]).toEqual(['hi', []]);
    const refusal = await errorOf(createDialer({ allow: () => true })({ ...target, socketPath }));
    expect(refusal).toMatchObject({ code: 'ERR_ADDRESS_NOT_ALLOWED', phase: 'connect' });
  });

  test('names a missing path, refuses one that would be cut short, and never falls back to TCP', async () => {
    const dial = (socketPath: string) => errorOf(createDialer()({ ...target, socketPath }));
    const missing = await dial(join(scratchFolder(), 'a\nb'));
    expect(missing).toMatchObject({
      code: 'ENOENT',
      message: expect.stringContaining('a\\x0ab: no such socket'),
    });
    expect((await dial(join(scratchFolder(), 'x'.repeat(120)))).code).toBe('ENAMETOOLONG');
    expect(await dial('')).toBeInstanceOf(TypeError);
    expect(await dial(join(scratchFolder(), 'a\0b'))).toBeInstanceOf(TypeError);
  });
});

describe('bad arguments', () => {
  test.each([
    [null, /must be an object/],
    [{ timeout: 5 }, /no option "timeout"/],
    [{ family: '4' }, /family must be/],
    [{ prefer: 0 }, /prefer must be/],
    [{ attemptDelay: -1 }, /attemptDelay must be/],
    [{ resolver: null }, /resolver must be/],
    [{ allow: null }, /allow must be/],
    [{ localAddress: 4 }, /must be a string/],
    [{ localAddress: 'constructor' }, /neither an IP address nor an interface/],
    [{ localAddress: '127.0.0.1', family: 6 }, /family is 6/],
  ])('createDialer(%j) throws', (options, message) => {
    expect(() => createDialer(options as never)).toThrow(TypeError);
    expect(() => createDialer(options as never)).toThrow(message);
  });

  test.each([[undefined], [{ host: '', port: 1 }], [{ host: 'localhost', port: '1' }]])(
    'dial(%j) rejects',
    (target) => expect(createDialer()(target as never)).rejects.toThrow(TypeError),
  );
});

describe('in a process of its own', () => {
  test.skipIf(process.platform === 'win32')('running out of file descriptors is explained', async () => {
    const source = `
      import { openSync } from 'node:fs';
      import { createDialer } from '@hawser/connect';
      const { stdout } = process;
      try { for (;;) openSync(process.execPath); } catch {}
      const error = await createDialer()({ host: '127.0.0.1', port: ${await closedPort()} }).catch((e) => e);
      stdout.write(error.code + ' ' + error.message);`;
    const script = 'ulimit -n 128 && exec "$0" --input-type=module --eval "$1"';
    const { stdout } = await run('sh', ['-c', script, process.execPath, source]);
    expect(stdout).toMatch(/^EMFILE .*run out of file descriptors.*ulimit -n/);
  });

  test('ipaddr.js loads when publicOnly is first called', async () => {
    const { stdout } = await runModule(`
      import { createRequire } from 'node:module';
      import { publicOnly } from '@hawser/connect';
      const loaded = () => Object.keys(createRequire(process.cwd() + '/').cache).some((path) => path.includes('ipaddr'));
      console.log(JSON.stringify([loaded(), publicOnly('127.0.0.1'), loaded()]));`);
    expect(JSON.parse(stdout)).toEqual([false, false, true]);
  });
});
