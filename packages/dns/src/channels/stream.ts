import type { AsyncResource } from 'node:async_hooks';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { captureContext, detached, detachSocket, IdleTimer, type Limits, Scope } from '@hawser/core/kit';
import { isReplyTo, type Query } from '../message/message.js';
import { type Channel, type Exchange, freshId, IDLE_TIME, type Listener, MAX_AGE } from './channel.js';

const MAX_PIPELINED = 1024;
// A dial lasts as long as any query waits for it, which under a steady flow is for ever. So one this old
// is begun again when a query gives up on it.
const STUCK_DIAL = 10_000;

interface PendingQuery {
  readonly query: Query;
  readonly listener: Listener;
  readonly context: AsyncResource;
  /** Set while it is on a connection. `replies` is that connection's count at the time of sending. */
  sent?: { connection: Connection; id: number; replies: number };
}

interface Connection {
  readonly socket: Socket;
  readonly pending: Map<number, PendingQuery>;
  readonly idle: IdleTimer;
  readonly retiresAt: number;
  replies: number;
}

/**
 * DNS over TCP or TLS. One connection takes all new queries (RFC 7766 §6.2.2), and replies come in any order.
 * A retired connection stays open until its own queries have been answered or cancelled.
 */
export class StreamChannel implements Channel {
  readonly #dial: (limits: Limits) => Promise<Socket>;
  readonly #waiting = new Set<PendingQuery>();
  #current: Connection | undefined;
  #dialling: { scope: Scope; since: number } | undefined;

  constructor(dial: (limits: Limits) => Promise<Socket>) {
    this.#dial = dial;
  }

  send(query: Query, listener: Listener): Exchange {
    const pending: PendingQuery = { query, listener, context: captureContext() };
    if (this.#current && performance.now() > this.#current.retiresAt) this.#retire(this.#current);
    this.#waiting.add(pending);
    this.#dispatch();
    return {
      overdue: () => {
        this.#retireIfSilent(pending);
        return !this.#waiting.has(pending);
      },
      cancel: () => {
        const isStuck = this.#dialling && performance.now() - this.#dialling.since > STUCK_DIAL;
        if (this.#waiting.delete(pending) && (isStuck || this.#waiting.size === 0)) this.#stopDialling();
        this.#retireIfSilent(pending);
        this.#release(pending);
        // Later, because the queries that wait may be about to be cancelled too.
        if (this.#waiting.size > 0) queueMicrotask(() => this.#dispatch());
      },
    };
  }

  close(): void {
    this.#waiting.clear();
    this.#stopDialling();
    if (this.#current) this.#retire(this.#current);
  }

  #dispatch(): void {
    for (const pending of this.#waiting) {
      const connection = this.#current;
      if (connection === undefined && !this.#dialling) pending.context.runInAsyncScope(this.#connect, this);
      if (connection === undefined || connection.pending.size >= MAX_PIPELINED) return;
      this.#waiting.delete(pending);
      const id = freshId(connection.pending);
      connection.pending.set(id, pending);
      pending.sent = { connection, id, replies: connection.replies };
      connection.socket.write(framed(pending.query, id));
    }
  }

  async #connect(): Promise<void> {
    const scope = new Scope();
    this.#dialling = { scope, since: performance.now() };
    try {
      const socket = await this.#dial(scope.limits);
      if (scope.ended) return void socket.destroy();
      // The connection outlives this call, so its events must not run in this call's async context.
      detachSocket(socket);
      this.#current = detached(() => this.#adopt(socket));
      this.#dialling = undefined;
      this.#dispatch();
    } catch (error) {
      if (scope.ended) return;
      this.#dialling = undefined;
      for (const each of [...this.#waiting]) if (this.#waiting.delete(each)) each.listener.fail(error);
    }
  }

  #stopDialling(): void {
    this.#dialling?.scope.end();
    this.#dialling = undefined;
  }

  #adopt(socket: Socket): Connection {
    const idle = new IdleTimer(IDLE_TIME, () => this.#retire(connection), { keepAlive: false });
    const retiresAt = performance.now() + MAX_AGE;
    const connection: Connection = { socket, pending: new Map(), idle, retiresAt, replies: 0 };
    const closed = (): void => this.#lose(connection);
    onMessage(socket, (message) => this.#receive(connection, message));
    socket.on('error', (error) => this.#lose(connection, error));
    socket.on('end', closed).on('close', closed).resume();
    return connection;
  }

  #receive(connection: Connection, message: Buffer): void {
    const pending = message.length < 2 ? undefined : connection.pending.get(message.readUInt16BE(0));
    if (pending === undefined || !isReplyTo(pending.query, message)) return;
    connection.replies++;
    this.#release(pending);
    pending.listener.reply(message, 0);
    this.#dispatch();
  }

  // RFC 7766 §6.2.4: a server may close a connection at any time. One that did some work first gets the
  // rest again, which cannot go on for ever, since each connection must answer something.
  #lose(connection: Connection, error?: Error): void {
    this.#retire(connection);
    for (const pending of connection.pending.values()) {
      this.#release(pending);
      if (connection.replies > 0) this.#waiting.add(pending);
      else pending.listener.fail(error ?? hangUp());
    }
    this.#dispatch();
  }

  // A connection that a NAT has forgotten looks open, and only its silence gives it away.
  #retireIfSilent({ sent }: PendingQuery): void {
    if (sent !== undefined && sent.connection.replies === sent.replies) this.#retire(sent.connection);
  }

  #retire(connection: Connection): void {
    if (this.#current === connection) this.#current = undefined;
    connection.idle.stop();
    if (connection.pending.size === 0) connection.socket.destroy();
  }

  #release(pending: PendingQuery): void {
    if (pending.sent === undefined) return;
    const { connection, id } = pending.sent;
    pending.sent = undefined;
    connection.pending.delete(id);
    if (connection === this.#current) connection.idle.restart();
    else this.#retire(connection);
  }
}

/** RFC 7766 §8: each message follows its length. */
function framed({ bytes }: Query, id: number): Buffer {
  const frame = Buffer.allocUnsafe(2 + bytes.length);
  frame.writeUInt16BE(bytes.length, 0);
  bytes.copy(frame, 2);
  frame.writeUInt16BE(id, 2);
  return frame;
}

function onMessage(socket: Socket, listener: (message: Buffer) => void): void {
  // Between reads it holds part of one message, so 64 KiB at most.
  let received: Buffer = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    received = received.length === 0 ? chunk : Buffer.concat([received, chunk]);
    while (received.length >= 2 && received.length >= 2 + received.readUInt16BE(0)) {
      const message = received.subarray(2, 2 + received.readUInt16BE(0));
      received = received.subarray(2 + message.length);
      listener(message);
    }
  });
}

function hangUp(): Error {
  return Object.assign(new Error('it closed the connection without answering'), { code: 'ECONNRESET' });
}
