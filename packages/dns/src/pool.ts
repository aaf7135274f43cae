import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Channel, Exchange, Listener } from './channel.js';
import type { Query } from './message.js';

const MAX_CONNECTIONS = 8;
const IDLE_TIME = 30_000;
// A busy connection would otherwise never notice that the server's name has a new address.
const MAX_AGE = 120_000;
// A dial lasts as long as any query waits for it, which under a steady flow is for ever. So one this old
// is begun again when a query gives up on it.
const STUCK_DIAL = 10_000;

export interface WireListener extends Listener {
  /** The connection is at fault, not the query. */
  lost(error: unknown): void;
}

/** A protocol on one open connection. */
export interface Wire {
  /** How many queries it can carry at once. */
  readonly capacity: number;
  /** Returns a function that gives the query up. */
  send(query: Query, listener: WireListener): () => void;
  close(): void;
}

export interface WireEvents {
  /** It will finish the queries that it has, and take no more. */
  draining(): void;
  ended(error: unknown): void;
}

interface Job {
  readonly query: Query;
  readonly listener: Listener;
  /** Set while it is on a connection. `replies` is that connection's count at the time of sending. */
  sent?: { connection: Connection; replies: number; abandon: () => void };
}

interface Connection {
  readonly wire: Wire;
  readonly jobs: Set<Job>;
  readonly idle: NodeJS.Timeout;
  readonly openedAt: number;
  replies: number;
  retired: boolean;
}

/** Reuses connections to one server (RFC 7766 §6.2.1), whatever is spoken on them. */
export class Pool implements Channel {
  private readonly connections = new Set<Connection>();
  private readonly waiting = new Set<Job>();
  private dialing: { controller: AbortController; since: number } | undefined;

  constructor(
    private readonly dial: (signal: AbortSignal) => Promise<Socket>,
    private readonly speak: (socket: Socket, events: WireEvents) => Wire,
  ) {}

  send(query: Query, listener: Listener): Exchange {
    const job: Job = { query, listener };
    this.retireAged();
    this.waiting.add(job);
    this.dispatch();
    return {
      overdue: () => {
        this.retireIfSilent(job);
        return !this.waiting.has(job);
      },
      cancel: () => {
        if (this.waiting.delete(job) && this.isDialStuck()) this.stopDialing();
        const { sent } = job;
        this.retireIfSilent(job);
        sent?.abandon();
        this.release(job);
        // Later, because the queries that wait may be about to be given up too.
        if (this.waiting.size > 0) queueMicrotask(() => this.dispatch());
        else this.stopDialing();
      },
    };
  }

  close(): void {
    this.waiting.clear();
    this.stopDialing();
    for (const connection of this.connections) this.drop(connection);
  }

  private dispatch(): void {
    for (const job of this.waiting) {
      const usable = [...this.connections].filter((each) => !each.retired);
      const free = usable.find((each) => each.jobs.size < each.wire.capacity);
      if (free === undefined) {
        if (usable.length < MAX_CONNECTIONS && this.dialing === undefined) this.connect();
        return;
      }
      this.waiting.delete(job);
      this.carry(job, free);
    }
  }

  private carry(job: Job, connection: Connection): void {
    const finish = (report: () => void): void => {
      if (job.sent?.connection !== connection) return;
      this.release(job);
      report();
      this.dispatch();
    };
    connection.jobs.add(job);
    const abandon = connection.wire.send(job.query, {
      reply: (message, age) => {
        connection.replies++;
        finish(() => job.listener.reply(message, age));
      },
      fail: (error) => finish(() => job.listener.fail(error)),
      lost: (error) => {
        if (job.sent?.connection === connection) connection.retired = true;
        finish(() => this.recover(job, connection, error));
      },
    });
    job.sent = { connection, replies: connection.replies, abandon };
  }

  // RFC 7766 §6.2.4: a server may close a connection at any time. One that did some work first gets the
  // rest again, which cannot go on for ever, since each connection must answer something.
  private recover(job: Job, connection: Connection, error: unknown): void {
    if (connection.replies > 0) this.waiting.add(job);
    else job.listener.fail(error);
  }

  // A connection that a NAT has forgotten looks open, and only its silence gives it away.
  private retireIfSilent({ sent }: Job): void {
    if (sent !== undefined && sent.connection.replies === sent.replies) sent.connection.retired = true;
  }

  private retireAged(): void {
    const now = performance.now();
    for (const connection of this.connections) {
      if (now - connection.openedAt > MAX_AGE) this.retire(connection);
    }
  }

  /** It finishes the queries that it has, and takes no more. */
  private retire(connection: Connection): void {
    connection.retired = true;
    if (connection.jobs.size === 0) this.drop(connection);
  }

  private release(job: Job): void {
    const connection = job.sent?.connection;
    job.sent = undefined;
    if (!connection?.jobs.delete(job) || connection.jobs.size > 0) return;
    if (connection.retired) this.drop(connection);
    else connection.idle.refresh();
  }

  private connect(): void {
    const dialing = { controller: new AbortController(), since: performance.now() };
    this.dialing = dialing;
    this.dial(dialing.controller.signal)
      .then((socket) => {
        if (this.dialing !== dialing) return void socket.destroy();
        this.adopt(socket);
        this.dialing = undefined;
        this.dispatch();
      })
      .catch((error: unknown) => {
        if (this.dialing !== dialing) return;
        this.dialing = undefined;
        // A server that limits connections will still serve the queue on those that it has accepted.
        if ([...this.connections].some((each) => !each.retired)) return;
        for (const job of [...this.waiting]) if (this.waiting.delete(job)) job.listener.fail(error);
      });
  }

  private adopt(socket: Socket): void {
    const dropIfIdle = (): void => {
      if (connection.jobs.size === 0) this.drop(connection);
    };
    const wire = this.speak(socket, {
      draining: () => this.retire(connection),
      ended: (error) => {
        if (!this.drop(connection)) return;
        for (const job of connection.jobs) {
          this.release(job);
          this.recover(job, connection, error);
        }
        this.dispatch();
      },
    });
    const idle = setTimeout(dropIfIdle, IDLE_TIME).unref();
    const openedAt = performance.now();
    const connection: Connection = { wire, jobs: new Set(), idle, openedAt, replies: 0, retired: false };
    this.connections.add(connection);
  }

  private drop(connection: Connection): boolean {
    if (!this.connections.delete(connection)) return false;
    connection.retired = true;
    clearTimeout(connection.idle);
    connection.wire.close();
    return true;
  }

  private isDialStuck(): boolean {
    return this.dialing !== undefined && performance.now() - this.dialing.since > STUCK_DIAL;
  }

  private stopDialing(): void {
    const { dialing } = this;
    this.dialing = undefined;
    dialing?.controller.abort();
  }
}

export function hangUp(): Error {
  return Object.assign(new Error('it closed the connection without answering'), { code: 'ECONNRESET' });
}
