import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { TLSSocket } from 'node:tls';
import type { Target } from '@hawser/core';
import {
  detached,
  detachSocket,
  hostPort,
  IdleTimer,
  reportSetback,
  toHawserError,
  withoutBrackets,
  zoneOf,
} from '@hawser/core/kit';
import { type Connection, type ConnectionOwner, hangUp } from '../connection.js';
import type { Exchange } from '../exchange/exchange.js';
import { Http1Connection } from '../http1/connection.js';
import { Http2Connection } from '../http2/connection.js';
import { Dialling } from './dialling.js';
import { FreeConnections } from './free-connections.js';
import type { IdleConnections } from './idle-connections.js';
import { Lane } from './lane.js';
import type { Quirks } from './quirks.js';
import { lostBeforeAnswer } from './reserved-connection.js';
import type { OriginStats } from './stats.js';

// How long requests wait for a connection that may serve them all, before one of them dials another.
// It doubles with each dial that is under way, so that a server which is only slow is not flooded.
const HEAD_START = 1000;
const LEAST_HEAD_START = 50;
// Callers who give up by a signal state no deadline, so a ping gets no more time than it should need.
const PING_IN_ROUND_TRIPS = 3;

/** What the origins of one pool share. */
export interface PoolState {
  maxAge: number;
  http2: boolean | 'prior-knowledge';
  idle: IdleConnections;
  /** No connection is kept once this is set. */
  draining: boolean;
}

/** The connections to one origin, and the requests that wait for one. All its decisions are made synchronously. */
export class Origin implements ConnectionOwner {
  readonly subject: string;
  readonly #shared: PoolState;
  readonly #target: Target;
  readonly #secure: boolean;
  readonly #onEmpty: () => void;
  /** Each with the lane that it serves, while it is an HTTP/1.1 connection in use. */
  readonly #connections = new Map<Connection, Lane | undefined>();
  /** Those that `pool.reserve` has given out. */
  readonly #reserved = new Set<Connection>();
  readonly #free = new FreeConnections();
  readonly #multiplexed = new Set<Http2Connection>();
  readonly #dialling = new Map<Exchange, Dialling>();
  #lanes: Lane[] = [];
  /** While the next connection may turn out to serve everybody, requests wait for it and do not all dial. */
  #mayMultiplex: boolean;
  /** Placing a request can close a connection, which would otherwise start to serve the queue again. */
  #serving = false;
  #isServeDue = false;
  /** Serves the queue again when what it waits for has taken too long. */
  #timer: IdleTimer | undefined;
  #timerAt = Number.POSITIVE_INFINITY;

  constructor(
    url: URL,
    shared: PoolState,
    readonly quirks: Quirks,
    onEmpty: () => void,
  ) {
    this.#secure = url.protocol === 'https:';
    const zone = zoneOf(url);
    const host = withoutBrackets(url.hostname) + (zone === undefined ? '' : `%${zone}`);
    const port = url.port === '' ? (this.#secure ? 443 : 80) : Number(url.port);
    this.#target = { host, port };
    this.subject = hostPort(host, port);
    this.#shared = shared;
    this.#onEmpty = onEmpty;
    this.#mayMultiplex = this.#triesHttp2();
  }

  get idle(): Connection[] {
    return [...this.#free.all, ...[...this.#multiplexed].filter(({ load }) => load === 0)];
  }

  stats(): OriginStats {
    const idle = this.idle.length;
    const queued = this.#lanes.reduce((sum, { queue }) => sum + queue.size, 0);
    return { busy: this.#connections.size - idle + this.#dialling.size, idle, queued };
  }

  submit(exchange: Exchange): void {
    const lane = this.#laneOf(exchange);
    const serving = this.#serving;
    this.#serving = true;
    const placed = lane.queue.size === 0 && this.#place(exchange, lane);
    this.#serving = serving;
    if (!placed) {
      lane.queue.push(exchange);
      exchange.attach(lane, 'queue');
      exchange.events?.queued(lane.queue.size - 1);
    }
    if (this.#isServeDue) this.#serveQueue();
  }

  /** Sends a request on a reserved connection. */
  runOn(connection: Http1Connection, exchange: Exchange): void {
    if (connection.socket.destroyed) exchange.fail(lostBeforeAnswer(this.subject));
    else if (!connection.isBusy) connection.run(exchange, performance.now());
    else
      exchange.fail(
        new TypeError('A reserved connection takes one request at a time. Read the last response first.'),
      );
  }

  unreserve(connection: Http1Connection): void {
    if (this.#reserved.delete(connection) && !connection.isBusy) this.available(connection);
  }

  resend(exchange: Exchange, from?: Connection): void {
    if (from !== undefined && this.#reserved.has(from)) {
      exchange.fail(lostBeforeAnswer(this.subject));
      return;
    }
    const lane = this.#laneOf(exchange);
    exchange.rewind();
    lane.queue.unshift(exchange);
    exchange.attach(lane, 'queue');
    exchange.events?.resending();
  }

  dropped(): void {
    // The other kept connections are older, and as likely to be dead.
    this.#withoutServing(() => this.#free.closeIdleSince(Number.POSITIVE_INFINITY));
  }

  unanswered(connection: Connection, sentAt: number): void {
    reportSetback(connection.socket, connection.hasServed ? 'quiet' : 'failed');
    this.#withoutServing(() => {
      this.#free.closeIdleSince(sentAt);
      connection.idleSlot.metSilence(sentAt);
      for (const each of this.#multiplexed) each.requirePing();
    });
  }

  streamEnded(exchange: Exchange): void {
    this.#laneOf(exchange).streams--;
  }

  proved(connection: Connection): void {
    if (connection instanceof Http2Connection) this.#withoutServing(() => this.#moveWaitingTo(connection));
    this.#serveQueue();
  }

  available(connection: Connection): void {
    if (this.#reserved.size > 0 && this.#reserved.has(connection)) return;
    const now = performance.now();
    if (!(connection instanceof Http2Connection && connection.load > 0)) {
      if (now >= connection.retiresAt || this.#shared.draining) {
        connection.destroy();
        return;
      }
      if (connection instanceof Http1Connection) {
        this.#release(connection);
        this.#free.add(connection, now);
      }
      this.#shared.idle.park(connection, now);
    }
    if (this.#lanes.length > 1 || this.#lanes[0]?.queue.size !== 0) this.#serveQueue();
  }

  closed(connection: Connection): void {
    this.#release(connection);
    this.#connections.delete(connection);
    this.#reserved.delete(connection);
    if (connection instanceof Http1Connection) this.#free.delete(connection);
    else this.#multiplexed.delete(connection as Http2Connection);
    connection.idleSlot.leave();
    this.#serveQueue();
  }

  close(reason: unknown): void {
    const waiting = this.#lanes.flatMap(({ queue }) => [...queue.members()]);
    for (const exchange of [...waiting, ...this.#dialling.keys()]) exchange.fail(reason);
    for (const connection of this.#connections.keys()) connection.destroy(reason);
  }

  #laneOf({ policy }: Exchange): Lane {
    for (const lane of this.#lanes) if (lane.isFor(policy)) return lane;
    const lane = new Lane(policy, () => this.#stopTimerIfNoneWaits());
    this.#lanes = [...this.#lanes.filter(({ isUnused }) => !isUnused), lane];
    return lane;
  }

  #release(connection: Connection): void {
    const lane = this.#connections.get(connection);
    if (lane === undefined) return;
    lane.connections--;
    this.#connections.set(connection, undefined);
  }

  #withoutServing(work: () => void): void {
    const serving = this.#serving;
    this.#serving = true;
    work();
    this.#serving = serving;
  }

  #serveQueue(): void {
    this.#isServeDue = this.#serving;
    if (this.#serving) return;
    this.#serving = true;
    for (const lane of this.#lanes) {
      for (let next = lane.queue.first; next !== undefined; next = lane.queue.first) {
        // Whatever made room for it belongs to another call.
        if (!next.context.runInAsyncScope(this.#place, this, next, lane)) break;
        lane.queue.delete(next);
      }
    }
    this.#serving = false;
    this.#stopTimerIfNoneWaits();
    if (this.#connections.size === 0 && this.#lanes.every(({ isUnused }) => isUnused)) this.#onEmpty();
  }

  #serveAgainAt(time: number, now: number): void {
    if (time >= this.#timerAt) return;
    this.#timerAt = time;
    this.#timer ??= detached(
      () =>
        new IdleTimer(HEAD_START, () => {
          this.#timerAt = Number.POSITIVE_INFINITY;
          this.#serveQueue();
        }),
    );
    this.#timer.restart(time - now);
  }

  #stopTimerIfNoneWaits(): void {
    if (this.#timerAt === Number.POSITIVE_INFINITY || this.#lanes.some(({ queue }) => queue.size > 0)) return;
    this.#timerAt = Number.POSITIVE_INFINITY;
    this.#timer?.stop();
  }

  /** Gives the request a connection or starts one for it. Returns false if it has to wait. */
  #place(exchange: Exchange, lane: Lane): boolean {
    const now = performance.now();
    // Its watch is about to end it, and no byte of a request that has run out may be sent.
    if (exchange.expired(now)) return true;
    if (lane.connections + lane.streams >= lane.maxRequests) return false;
    const kept = lane.connections < lane.maxConnections ? this.#free.take(now) : undefined;
    const connection = kept ?? this.#withRoom(exchange, now);
    if (connection !== undefined) {
      this.#run(exchange, lane, connection, now);
      return true;
    }
    const until = this.#mayMultiplex ? this.#headStartEnd(exchange) : 0;
    if (now < until) {
      this.#serveAgainAt(until, now);
      return false;
    }
    // These have had their time to answer a ping.
    for (const each of this.#multiplexed) if (each.load === 0) each.destroy();
    if (lane.connections + this.#multiplexed.size < lane.maxConnections) {
      void this.#dial(exchange, lane);
      return true;
    }
    if (now < this.quirks.streamsUntil) this.#serveAgainAt(this.quirks.streamsUntil, now);
    return false;
  }

  #run(exchange: Exchange, lane: Lane, connection: Connection, now: number): void {
    if (connection instanceof Http2Connection) lane.streams++;
    else {
      lane.connections++;
      this.#connections.set(connection, lane);
    }
    this.#shared.idle.wake(connection);
    if (exchange.onReserved === undefined) connection.run(exchange, now);
    else {
      this.#reserved.add(connection);
      // It reads, so that a close is noticed.
      (connection as Http1Connection).resume();
      exchange.reserved(connection);
    }
  }

  /** An HTTP/2 connection that can take the request now. */
  #withRoom({ policy }: Exchange, now: number): Connection | undefined {
    if (this.#multiplexed.size === 0) return undefined;
    for (const connection of this.#multiplexed) {
      const isIdle = connection.load === 0;
      if (isIdle && (now >= connection.idleUntil || now >= connection.retiresAt)) connection.destroy();
      else if (isIdle && now - connection.heardAt >= policy.pingInterval) connection.requirePing();
      else if (connection.hasRoom(now)) return connection;
    }
    return undefined;
  }

  /** Until when a request waits for a dial, a server's settings or the answer to a ping. 0 if none is due. */
  #headStartEnd({ limits }: Exchange): number {
    const expiresAt = limits.deadline?.expiresAt ?? Number.POSITIVE_INFINITY;
    let end = 0;
    const waitFrom = (since: number, usual: number): void => {
      end = Math.max(end, since + Math.max(LEAST_HEAD_START, Math.min(usual, (expiresAt - since) / 2)));
    };
    const usual = HEAD_START * 2 ** Math.max(0, this.#dialling.size - 1);
    for (const { startedAt } of this.#dialling.values()) waitFrom(startedAt, usual);
    for (const { awaitedSince, roundTrip } of this.#multiplexed) {
      if (awaitedSince !== undefined)
        waitFrom(awaitedSince, Math.min(usual, PING_IN_ROUND_TRIPS * roundTrip));
    }
    return end;
  }

  /** Moves the requests that are stuck on a dial, or on a silent connection, to one that has just answered. */
  #moveWaitingTo(connection: Http2Connection): void {
    const now = performance.now();
    for (const [exchange, dialling] of this.#dialling) {
      if (!connection.hasRoom(now)) break;
      if (exchange.over || exchange.limits.deadline?.remaining() === 0) continue;
      const lane = this.#laneOf(exchange);
      this.#dialling.delete(exchange);
      lane.connections--;
      dialling.cancel();
      exchange.context.runInAsyncScope(this.#run, this, exchange, lane, connection, now);
    }
    for (const other of this.#multiplexed) if (other !== connection) other.outrun();
  }

  #triesHttp2(): boolean {
    const { http2 } = this.#shared;
    const isAsked = this.#secure ? http2 !== false : http2 === 'prior-knowledge';
    return isAsked && performance.now() >= this.quirks.http1Until;
  }

  async #dial(exchange: Exchange, lane: Lane): Promise<void> {
    const http2 = this.#triesHttp2();
    const alpn = http2 ? ['h2', 'http/1.1'] : ['http/1.1'];
    if (!http2) this.#mayMultiplex = false;
    const dialling = new Dialling(exchange);
    this.#dialling.set(exchange, dialling);
    lane.connections++;
    const isWanted = (): boolean => this.#dialling.get(exchange) === dialling;
    let socket: Socket | undefined;
    let connection: Connection | undefined;
    try {
      socket = await dialling.connect(
        exchange.policy.dial,
        this.#secure ? { ...this.#target, alpn } : this.#target,
      );
      if (isWanted() && !exchange.over) connection = this.#adopt(socket, http2);
    } catch (error) {
      // One dead host must not make the waiting requests find that out one after another.
      if (isWanted() && !exchange.over) this.#mayMultiplex = false;
      const context = `Could not connect to ${this.subject}`;
      if (isWanted())
        exchange.fail(error instanceof TypeError ? error : toHawserError(error, 'connect', context));
    }
    if (connection === undefined) socket?.destroy();
    if (!isWanted()) return;
    this.#dialling.delete(exchange);
    lane.connections--;
    if (connection !== undefined) this.#run(exchange, lane, connection, performance.now());
    this.#serveQueue();
  }

  #adopt(socket: Socket, triedHttp2: boolean): Connection {
    if (socket.destroyed) throw socket.errored ?? hangUp();
    const { encrypted, alpnProtocol } = socket as TLSSocket;
    if (this.#secure && !encrypted) {
      throw new TypeError('An https: URL needs a dial that returns a TLS socket, such as tlsDialer().');
    }
    const retiresAt = performance.now() + this.#shared.maxAge;
    this.#mayMultiplex = this.#secure ? alpnProtocol === 'h2' : triedHttp2;
    const Protocol = this.#mayMultiplex ? Http2Connection : Http1Connection;
    // The connection outlives this call, so its events must not run in this call's async context.
    detachSocket(socket);
    const connection = detached(() => new Protocol(socket, retiresAt, this.subject, this));
    this.#connections.set(connection, undefined);
    if (connection instanceof Http2Connection) this.#multiplexed.add(connection);
    return connection;
  }
}
