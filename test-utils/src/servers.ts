import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { closeLater } from './cleanup.js';

export interface ListenOptions {
  /** A loopback address; 127.0.0.1 by default. */
  host?: string;
  /** Only to share a number that the OS picked for another address. */
  port?: number;
}

export interface TestServer {
  host: string;
  port: number;
  /** `host:port`, with IPv6 in brackets. */
  address: string;
  /** How many connections it has accepted. */
  readonly accepted: number;
  /** Its side of the connections that are still open. */
  sockets: Set<net.Socket>;
  close(): Promise<void>;
}

/** Starts any server on loopback, and closes it and its connections after the test. */
export async function listen(server: net.Server, options: ListenOptions = {}): Promise<TestServer> {
  const host = options.host ?? '127.0.0.1';
  const sockets = new Set<net.Socket>();
  let accepted = 0;
  server.prependListener('connection', (socket: net.Socket) => {
    accepted++;
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  await once(server.listen({ host, port: options.port ?? 0 }), 'listening');
  const { port } = server.address() as net.AddressInfo;
  const close = async (): Promise<void> => {
    for (const socket of sockets) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
  };
  closeLater(close);
  return {
    host,
    port,
    address: host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`,
    get accepted() {
      return accepted;
    },
    sockets,
    close,
  };
}

/** With no script it reads everything and says nothing. */
export function tcpServer(
  script: (socket: net.Socket) => unknown = (socket) => socket.resume(),
  options?: ListenOptions,
): Promise<TestServer> {
  return listen(net.createServer({ noDelay: true }, script), options);
}

export function tlsServer(
  settings: tls.TlsOptions,
  script: (socket: tls.TLSSocket) => unknown = (socket) => socket.resume(),
  options?: ListenOptions,
): Promise<TestServer> {
  const server = tls.createServer(settings, (socket) => script(socket.on('error', () => {})));
  return listen(server, options);
}

/** node:http's server, or node:https's when `tls` is given. `url` has no trailing slash. */
export async function httpServer(
  handler: http.RequestListener,
  options: ListenOptions & { tls?: https.ServerOptions } = {},
): Promise<TestServer & { url: string }> {
  const server = options.tls ? https.createServer(options.tls, handler) : http.createServer(handler);
  const started = await listen(server, options);
  return Object.assign(started, { url: `${options.tls ? 'https' : 'http'}://${started.address}` });
}

/**
 * Answers each request head with raw bytes: a fixed Latin-1 string, or whatever `reply` writes.
 * It does not understand request bodies. `heads` collects what it received.
 */
export async function rawHttpServer(
  reply: string | ((socket: net.Socket, head: string, index: number) => unknown),
  options?: ListenOptions,
): Promise<TestServer & { url: string; heads: string[] }> {
  const heads: string[] = [];
  const started = await tcpServer((socket) => {
    let received = '';
    socket.on('data', (chunk) => {
      const parts = (received + chunk.toString('latin1')).split('\r\n\r\n');
      received = parts.pop() as string;
      for (const head of parts) {
        heads.push(head);
        if (typeof reply === 'string') socket.write(reply, 'latin1');
        else reply(socket, head, heads.length - 1);
      }
    });
  }, options);
  return Object.assign(started, { url: `http://${started.address}`, heads });
}

/** Writes `piece` every `interval` ms until the peer goes away. */
export function drip(sink: NodeJS.WritableStream, piece: string, interval = 50): void {
  const timer = setInterval(() => sink.write(piece), interval).unref();
  sink.once('close', () => clearInterval(timer));
}

/** A port on which nothing listens. */
export async function closedPort(host?: string): Promise<number> {
  const server = await tcpServer(undefined, { host });
  await server.close();
  return server.port;
}
