import type { Socket } from 'node:net';
import type { Dial, Resolver } from '@hawser/core';
import type { ProxyError } from '@hawser/proxy';
import { failure, type TestServer, tcpServer } from '@hawser/test-utils';

export const BOB = { username: 'bob', password: 's3cret:@/é%' };
export const TARGET = { host: 'target.test', port: 443 };
export const hosts = { 'target.test': '127.0.0.1', 'proxy.test': '127.0.0.1' };

export const asBob = (url: string, password = BOB.password): string =>
  url.replace('://', `://bob:${encodeURIComponent(password)}@`);

export const echoServer = (host?: string): Promise<TestServer> =>
  tcpServer((socket) => socket.pipe(socket), { host });

/** Answers each message that it receives with the next of `replies`, in Latin-1. */
export function scripted(...replies: string[]): Promise<TestServer> {
  return tcpServer((socket) => {
    const left = [...replies];
    socket.on('data', () => socket.write(left.shift() ?? '', 'latin1'));
  });
}

export function resolverOf(...addresses: string[]): Resolver & { asked: unknown[] } {
  const asked: unknown[] = [];
  return {
    asked,
    async lookup(host, options) {
      asked.push([host, options?.family]);
      return addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
    },
  };
}

/** Reads `length` bytes as a user would, with a `data` listener, and closes the socket. */
export function receive(socket: Socket, length: number): Promise<string> {
  return new Promise((resolve) => {
    let text = '';
    socket
      .on('close', () => resolve(text))
      .on('data', (chunk) => {
        text += chunk.toString('latin1');
        if (text.length >= length) socket.destroy();
      });
  });
}

/** What comes back for "ping". */
export async function ping(dial: Dial, port: number, host = TARGET.host): Promise<string> {
  const socket = await dial({ host, port }, { timeout: 10_000 });
  socket.write('ping');
  return receive(socket, 4);
}

export async function errorOf(dial: Dial, target = TARGET, timeout = 10_000): Promise<ProxyError> {
  return (await failure(() => dial(target, { timeout }))).error as ProxyError;
}
