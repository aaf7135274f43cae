import net from 'node:net';
import { type ListenOptions, type TestServer, tcpServer } from './servers.js';

export interface Nat extends TestServer {
  /** Drops all that is sent on today's connections from now on, with no word to either end. New ones work. */
  forget(): void;
  /** Answers the next bytes on each of today's connections with a reset, as a firewall that has restarted does. */
  reject(): void;
}

/** A relay to a port of 127.0.0.1 that can lose track of its connections. */
export async function nat(port: number, options?: ListenOptions): Promise<Nat> {
  const links = new Map<net.Socket, net.Socket>();
  const relay = await tcpServer((client) => {
    const server = net
      .connect({ port, host: '127.0.0.1', noDelay: true })
      .on('error', () => client.destroy());
    links.set(client, server);
    client.pipe(server).pipe(client);
    client.on('close', () => {
      links.delete(client);
      server.destroy();
    });
  }, options);
  const cut = (onData: (client: net.Socket) => unknown): void => {
    for (const [client, server] of links) {
      server.unpipe(client);
      client.unpipe(server);
      client.on('data', () => onData(client)).resume();
    }
    links.clear();
  };
  return Object.assign(relay, {
    forget: () => cut(() => {}),
    reject: () => cut((client) => client.resetAndDestroy()),
  });
}
