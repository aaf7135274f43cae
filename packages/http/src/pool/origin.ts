import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { TLSSocket } from 'node:tls';
import type { Dial, Target } from '@hawser/core';
import { detached, detachSocket, dialWithin, hostPort, Scope, toHawserError, watch } from '@hawser/core/kit';
import { type Connection, type ConnectionOwner, hangUp } from '../connection.js';
import type { Carrier, Exchange } from '../exchange/exchange.js';
import { Http1Connection } from '../http1/connection.js';
import { Http2Connection } from '../http2/connection.js';
import type { IdleConnections } from './idle-connections.js';
import { Queue } from './queue.js';
import type { OriginStats } from './stats.js';

/** What the origins of one pool share. */
export interface PoolState {
  dial: Dial;
  maxConnections: number;
  maxAge: number;
  http2: boolean;
  idle: IdleConnections;
  /** No connection is kept once this is set. */
  draining: boolean;
}

/** The connections to one origin, and the requests that wait for one. It decides without awaiting. */
export class Origin implements ConnectionOwner, Carrier {
  readonly subject: string;
  readonly #shared: PoolState;
  readonly #target: Target;
  readonly #secure: boolean;
  readonly #onEmpty: () => void;
  readonly #connections = new Set<Connection>();
  /** Most recently used last: that one is the least likely to have been dropped. */
  readonly #free: Connection[] = [];
  readonly #multiplexed = new Set<Http2Connection>();
  readonly #dialling = new Set<Exchange>();
  readonly #queue = new Queue<Exchange>();
  /** While the next connection may turn out to serve everybody, only one is dialled at a time. */
  #mayMultiplex: boolean;
  /** Placing a request can close a connection, which would otherwise start to serve the queue again. */
  #serving = false;

  constructor(url: URL, shared: PoolState, onEmpty: () => void) {
    this.#secure = url.protocol === 'https:';
    this.#mayMultiplex = shared.http2 && this.#secure;
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const port = url.port === '' ? (this.#secure ? 443 : 80) : Number(url.port);
    this.#target = { host, port };
    if (this.#secure) this.#target.alpn = shared.http2 ? ['h2', 'http/1.1'] : ['http/1.1'];
    this.subject = hostPort(host, port);
    this.#shared = shared;
    this.#onEmpty = onEmpty;
  }

  submit(exchange: Exchange): void {
    if (this.#queue.size === 0 && this.#place(exchange)) return;
    this.#queue.push(exchange);
    exchange.attach(this, 'queue');
    exchange.events?.queued(this.#queue.size - 1);
  }

  stats(): OriginStats {
    let idle = this.#free.length;
    for (const connection of this.#multiplexed) if (connection.load === 0) idle++;
    return { busy: this.#connections.size - idle + this.#dialling.size, idle, queued: this.#queue.size };
  }

  abandon(exchange: Exchange): void {
    this.#queue.delete(exchange);
  }

  /** Called before the failed connection is given up, so the request goes first in line for its place. */
  resend(exchange: Exchange): void {
    exchange.rewind();
    // The other kept connections are older, and as likely to be dead.
    for (const connection of this.#free.splice(0)) connection.destroy();
    this.#queue.unshift(exchange);
    exchange.attach(this, 'queue');
    exchange.events?.resending();
  }

  available(connection: Connection): void {
    const now = performance.now();
    const busy = connection instanceof Http2Connection && connection.load > 0;
    if (!busy) {
      if (now >= connection.retiresAt || this.#shared.draining) {
        connection.destroy();
        return;
      }
      if (connection instanceof Http1Connection) this.#free.push(connection);
      this.#shared.idle.park(connection, now);
    }
    if (this.#queue.size > 0) this.#serveQueue();
  }

  closed(connection: Connection): void {
    this.#connections.delete(connection);
    if (connection instanceof Http2Connection) this.#multiplexed.delete(connection);
    this.#shared.idle.forget(connection);
    const at = this.#free.indexOf(connection);
    if (at >= 0) this.#free.splice(at, 1);
    this.#serveQueue();
  }

  close(reason: unknown): void {
    for (const exchange of [...this.#queue.members(), ...this.#dialling]) exchange.fail(reason);
    for (const connection of this.#connections) connection.destroy(reason);
  }

  #serveQueue(): void {
    if (this.#serving) return;
    this.#serving = true;
    for (let next = this.#queue.first; next !== undefined; next = this.#queue.first) {
      // Whatever made room for it belongs to another call.
      if (!next.context.runInAsyncScope(this.#place, this, next)) break;
      this.#queue.delete(next);
    }
    this.#serving = false;
    if (this.#connections.size + this.#dialling.size + this.#queue.size === 0) this.#onEmpty();
  }

  /** Gives the request a connection or starts one for it. Returns false if it has to wait. */
  #place(exchange: Exchange): boolean {
    const now = performance.now();
    // Its watch is about to end it, and no byte of a request that has run out may be sent.
    if (exchange.expired(now)) return true;
    const connection = this.#take(now);
    if (connection !== undefined) {
      this.#shared.idle.wake(connection);
      connection.run(exchange);
      return true;
    }
    if (this.#connections.size + this.#dialling.size >= this.#shared.maxConnections) return false;
    if (this.#mayMultiplex && this.#dialling.size > 0) return false;
    void this.#dial(exchange);
    return true;
  }

  #take(now: number): Connection | undefined {
    for (let connection = this.#free.pop(); connection !== undefined; connection = this.#free.pop()) {
      if (now < connection.idleUntil && connection.socket.writable) return connection;
      this.#discard(connection);
    }
    for (const connection of this.#multiplexed) {
      const idle = connection.load === 0;
      if (connection.hasRoom && now < connection.retiresAt && (!idle || now < connection.idleUntil))
        return connection;
      if (idle) this.#discard(connection);
    }
    return undefined;
  }

  /** Closes a connection in the middle of placing a request, which is about to take its place. */
  #discard(connection: Connection): void {
    const serving = this.#serving;
    this.#serving = true;
    connection.destroy();
    this.#serving = serving;
  }

  async #dial(exchange: Exchange): Promise<void> {
    const { deadline, signal } = exchange.limits;
    const scope = new Scope({ deadline });
    // An abort fails the exchange, as closing the pool does, and either one then cancels the dial.
    const aborts = watch({ signal }, exchange);
    this.#dialling.add(exchange);
    exchange.dialling({ abandon: (_exchange, reason) => scope.end(reason) });
    try {
      const socket = await dialWithin(this.#shared.dial, this.#target, scope.limits);
      this.#adopt(socket, exchange);
    } catch (error) {
      // One dead host must not make the waiting requests find that out one after another.
      if (!exchange.over) this.#mayMultiplex = false;
      const context = `Could not connect to ${this.subject}`;
      exchange.fail(error instanceof TypeError ? error : toHawserError(error, 'connect', context));
    }
    aborts.stop();
    this.#dialling.delete(exchange);
    this.#serveQueue();
  }

  #adopt(socket: Socket, exchange: Exchange): void {
    if (exchange.over) {
      socket.destroy();
      return;
    }
    if (socket.destroyed) throw socket.errored ?? hangUp();
    const { encrypted, alpnProtocol } = socket as TLSSocket;
    if (this.#secure && !encrypted) {
      socket.destroy();
      throw new TypeError('An https: URL needs a dial that returns a TLS socket, such as tlsDialer().');
    }
    const retiresAt = performance.now() + this.#shared.maxAge;
    this.#mayMultiplex = this.#secure && alpnProtocol === 'h2';
    const Protocol = this.#mayMultiplex ? Http2Connection : Http1Connection;
    // The connection outlives this call, so its events must not run in this call's async context.
    detachSocket(socket);
    const connection = detached(() => new Protocol(socket, retiresAt, this.subject, this));
    this.#connections.add(connection);
    if (connection instanceof Http2Connection) this.#multiplexed.add(connection);
    connection.run(exchange);
  }
}
