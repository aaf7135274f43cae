import { isIP, Socket } from 'node:net';
import type { Target } from '@hawser/core';
import {
  adoptConnection,
  canonicalTarget,
  checkOptionNames,
  hostPort,
  type Limits,
  Scope,
} from '@hawser/core/kit';
import { eventsBeforeConnect } from './node/connect-events.js';
import { asNodeError } from './node/errors.js';
import { type NodeOptions, transportFor, tuneSocket } from './node/options.js';
import { TRANSPORT_OPTIONS, type TransportOptions } from './options.js';
import { createTransport, type Transport } from './transport.js';

type ConnectOptions = NodeOptions & { keepAlive?: boolean };

/**
 * Has `socket` behave as one that is connecting, until `dial` gives it a connection or an error. Closing it
 * ends the dial.
 */
export function connectThrough(
  socket: Socket,
  host: string,
  dial: (limits: Limits) => Promise<Socket>,
): void {
  const scope = new Scope();
  const end = (): void => scope.end();
  Object.assign(socket.once('close', end), { connecting: true });
  const fail = (error: unknown): void => void (scope.ended || socket.destroy(error as Error));
  const adopt = (connection: Socket): void => {
    for (const event of eventsBeforeConnect(connection, host)) if (!socket.destroyed) socket.emit(...event);
    if (socket.destroyed || scope.ended) return void connection.destroy();
    socket.off('close', end);
    try {
      adoptConnection(socket, connection);
    } catch (error) {
      // Past this point it came from a listener of `connect`, and is uncaught as with any socket.
      if (!socket.connecting) throw error;
      connection.destroy();
      fail(error);
    }
  };
  dial(scope.limits).then((connection) => process.nextTick(adopt, connection), fail);
}

/** The calling forms of `socket.connect`. */
function optionsOf([first, second]: unknown[]): ConnectOptions {
  if (typeof first === 'object' && first !== null) return first;
  if (typeof first === 'string' && !(Number(first) >= 0)) return { path: first };
  return { port: first as number, host: typeof second === 'string' ? second : undefined };
}

function targetOf({ host, port, path }: ConnectOptions): Target {
  if (path) return { host: 'localhost', port: 1 };
  return canonicalTarget({
    host: host || 'localhost',
    port: (typeof port === 'string' ? Number(port) : port) as number,
  });
}

const isTransport = (given: TransportOptions | Transport): given is Transport =>
  typeof (given as Transport)?.route === 'function';

class TransportSocket extends Socket {
  readonly #transport: Transport;
  readonly #isShared: boolean;
  #noDelay = true;

  constructor(transport: Transport, isShared: boolean) {
    super({ noDelay: true } as object);
    this.#transport = transport;
    this.#isShared = isShared;
  }

  override setNoDelay(noDelay = true): this {
    this.#noDelay = Boolean(noDelay);
    return super.setNoDelay(noDelay);
  }

  override emit(event: string, ...args: unknown[]): boolean {
    // Node leaves out `hadError` for a socket that never had a connection under way, as ours has not in a dial.
    return event === 'close' && args.length === 0
      ? super.emit(event, this.errored !== null)
      : super.emit(event, ...args);
  }

  override resetAndDestroy(): this {
    // There is no connection to reset yet, which Node would report as an error.
    return this.connecting ? this.destroy() : super.resetAndDestroy();
  }

  override connect(...args: unknown[]): this {
    if (this.connecting || !this.pending) throw new TypeError('This socket is in use. Create another.');
    const options = optionsOf(args);
    const target = targetOf(options);
    const listener = args.at(-1);
    if (typeof listener === 'function') this.once('connect', listener as () => void);
    // As with any socket, one that has closed can connect again.
    if (this.destroyed) {
      (this as unknown as { _undestroy(): void })._undestroy();
      this.write = Socket.prototype.write;
    }
    // `tls.connect({ socket })` verifies this name if it is given none, and would otherwise take "localhost".
    Object.assign(this, { _host: options.path || isIP(target.host) ? null : target.host });
    if (options.timeout) this.setTimeout(options.timeout);
    if (options.noDelay !== undefined) this.setNoDelay(options.noDelay);
    if (options.keepAlive) this.setKeepAlive(true, options.keepAliveInitialDelay);
    if (options.signal) process.getBuiltinModule('node:stream').addAbortSignal(options.signal, this);
    tuneSocket(this, options);
    connectThrough(this, target.host, (limits) => this.#dial(target, options, limits));
    return this;
  }

  async #dial(target: Target, options: ConnectOptions, limits: Limits): Promise<Socket> {
    // A resolver that is made from options lasts for one dial, since nobody would close it later.
    const base = this.#isShared ? this.#transport : createTransport(this.#transport.options);
    try {
      const transport = transportFor(base, { ...options, socketPath: options.path ?? undefined }, false);
      // A URL has no place for the zone of an IPv6 address.
      const url = new URL(`tcp://${hostPort(target.host.replace(/%.*/, ''), target.port)}`);
      const route = await transport.chooseRoute(url, {
        ...limits,
        timeout: transport.options.connectTimeout,
      });
      const connection = await route.dial(target, limits);
      return this.#noDelay ? connection : connection.setNoDelay(true).setNoDelay(false);
    } catch (error) {
      throw asNodeError(error, target);
    } finally {
      if (!this.#isShared) base.close();
    }
  }
}

/**
 * A `net.Socket` whose `connect()` goes through the transport, proxies included, for clients that do not speak
 * HTTP. It makes no handshake: a client can upgrade it with `tls.connect({ socket })` and its own TLS options.
 * Sockets that are given one `Transport` in place of options share its DNS cache. A bad option throws a `TypeError`.
 *
 * @example
 * const client = new pg.Client({ host: 'db.test', stream: () => createSocket({ proxy: 'socks5h://127.0.0.1:1080' }) });
 */
export function createSocket(options: TransportOptions | Transport = {}): Socket {
  const isShared = isTransport(options);
  if (!isShared) checkOptionNames(options, TRANSPORT_OPTIONS, 'createSocket');
  const transport = isShared ? options : createTransport(options);
  if (!isShared) transport.close();
  // One options object may serve HTTP too, so `tls` is let be, but for the checks that would be taken to hold.
  const check = (['pins', 'ocsp', 'crl', 'verify'] as const).find((name) => transport.options.tls?.[name]);
  if (check !== undefined) {
    throw new TypeError(
      `createSocket makes no TLS handshake, so tls.${check} would not hold. Leave it out, and give the client its own TLS options.`,
    );
  }
  return new TransportSocket(transport, isShared);
}
