import type { Socket } from 'node:net';
import { createDialer, guardDialer } from '@hawser/connect';
import type { Dial } from '@hawser/core';
import { proxyDialer } from '@hawser/proxy';
import { httpProxy, leakCheck, tcpServer, until } from '@hawser/test-utils';
import { describe, expect, test } from 'vitest';
import { asBob, BOB, errorOf, receive, resolverOf, TARGET } from './peers.js';

const reply = (status: number): string => `\x05${String.fromCharCode(status)}\0\x01\0\0\0\0\0\0`;

/** A SOCKS5 proxy that connects to nothing. `answer` is told the last byte of each address asked for. */
async function stagedProxy(answer: (last: number, socket: Socket) => unknown) {
  const asked: number[] = [];
  const server = await tcpServer((socket) =>
    socket.on('data', (message: Buffer) => {
      if (message.length < 10) return socket.write('\x05\0');
      asked.push(message.at(-3) as number);
      return answer(message.at(-3) as number, socket);
    }),
  );
  return { asked, server, url: `socks5://${server.address}` };
}

describe.each<[string, (url: string, ...addresses: string[]) => Dial]>([
  ['a socks5 hop', (url, ...addresses) => proxyDialer(url, { resolver: resolverOf(...addresses) })],
  [
    'guardDialer around a proxy',
    (url, ...addresses) => guardDialer(proxyDialer(url), { resolver: resolverOf(...addresses) }),
  ],
])('%s', (_name, make) => {
  test('gets past a silent address to the other family, inside a short deadline', async () => {
    const proxy = await stagedProxy((last, socket) => last === 1 && socket.write(`${reply(0)}hi`));
    const noLeaks = leakCheck();
    const socket = await make(proxy.url, '127.0.0.2', '127.0.0.3', '::1')(TARGET, { timeout: 1000 });
    expect([await receive(socket, 2), proxy.asked]).toEqual(['hi', [2, 1]]);
    await noLeaks();
  });

  test('lets a slow first address win after the second has failed', async () => {
    let first: Socket | undefined;
    const proxy = await stagedProxy((last, socket) => {
      if (last === 2) first = socket;
      else socket.on('close', () => first?.write(`${reply(0)}hi`)).end();
    });
    const noLeaks = leakCheck();
    const socket = await make(proxy.url, '127.0.0.2', '127.0.0.3')(TARGET);
    expect([await receive(socket, 2), proxy.asked]).toEqual(['hi', [2, 3]]);
    await noLeaks();
  });

  test('reports the timeout, not an earlier refusal, and closes every attempt', async () => {
    const proxy = await stagedProxy((last, socket) => last === 2 && socket.write(reply(5)));
    const noLeaks = leakCheck();
    const error = await errorOf(make(proxy.url, '127.0.0.2', '127.0.0.3', '127.0.0.4'), TARGET, 500);
    expect(error).toMatchObject({ name: 'TimeoutError', phase: 'proxy', hop: 0 });
    await noLeaks();
  });

  test('closes every attempt at an abort', async () => {
    const proxy = await stagedProxy(() => {});
    const noLeaks = leakCheck();
    const aborter = new AbortController();
    const limits = { signal: aborter.signal, timeout: 10_000 };
    const dialling = make(proxy.url, '127.0.0.2', '127.0.0.3')(TARGET, limits);
    await until(() => proxy.asked.length === 2);
    aborter.abort('enough');
    await expect(dialling).rejects.toBe('enough');
    await noLeaks();
  });
});

test('a wrong password is not sent again for each address of the target', async () => {
  const proxy = await httpProxy({ credentials: BOB });
  const resolver = resolverOf('127.0.0.2', '127.0.0.3');
  const error = await errorOf(guardDialer(proxyDialer(asBob(proxy.url, 'wrong')), { resolver }));
  expect([error.code, proxy.requests.length]).toEqual(['ERR_PROXY_AUTH', 1]);
});

test('with family 6, a socks5 hop is not asked for an IPv4 address in disguise', async () => {
  const proxy = await stagedProxy(() => {});
  const options = { dialer: createDialer(), resolver: resolverOf('0::FFFF:127.0.0.1'), family: 6 } as const;
  const error = await errorOf(proxyDialer(proxy.url, options), TARGET, 2000);
  expect([error.code, proxy.asked]).toEqual(['ENOTFOUND', []]);
});
