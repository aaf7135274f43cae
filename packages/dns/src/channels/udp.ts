import type { Socket } from 'node:dgram';
// Node's own, so that a program's fake timers cannot hold up its queries.
import { setImmediate } from 'node:timers';
import { detached, IdleTimer, nodeDgram, withSystemZone } from '@hawser/core/kit';
import { isReplyTo, type Query } from '../message/message.js';
import type { ServerAddress } from '../server-address.js';
import { type Channel, type Exchange, freshId, type Listener } from './channel.js';

// Each query has a random port of its own (RFC 5452 §9.2) until this many are under way. A socket costs
// several times as much as a query, so beyond that they share one, which is soon given up for another.
const UNSHARED_QUERIES = 8;
const QUERIES_PER_PORT = 64;
// The window is the queries that are under way. A burst larger than this overflows a server's receive
// buffer, so the rest wait for replies to make room.
const WINDOW = 128;
// If nothing comes back for this many milliseconds, those queries are slow ones, and a new window begins.
const WINDOW_PATIENCE = 20;

interface Datagram {
  readonly query: Query;
  readonly listener: Listener;
  id: number;
  port: Port | undefined;
  /** The number of the window in which it holds a place, or -1. */
  window: number;
}

/** A connected socket: the kernel drops what comes from any other source, and reports a closed port. */
class Port {
  readonly pending = new Map<number, Datagram>();
  uses = 0;
  readonly #socket: Socket;
  #unsent: Datagram[] = [];
  /** What one turn of the loop brought, which libuv holds to 32 datagrams. */
  readonly #unread: Buffer[] = [];
  #connected = false;

  constructor({ host, port }: ServerAddress) {
    const family = host.includes(':') ? 6 : 4;
    this.#socket = nodeDgram().createSocket({
      type: `udp${family}`,
      // The host is an address already.
      lookup: (address, _options, done) => process.nextTick(done, null, address, family),
    });
    this.#socket.on('error', this.#fail);
    this.#socket.on('message', (message) => {
      // Read together after this turn of the loop, replies cost less than between one system call and the next.
      if (this.#unread.push(message) === 1) setImmediate(this.#read);
    });
    this.#socket.on('connect', () => {
      this.#connected = true;
      setImmediate(this.#flush);
    });
    this.#socket.connect(port, withSystemZone(host));
  }

  add(datagram: Datagram): void {
    this.uses++;
    datagram.port = this;
    datagram.id = freshId(this.pending);
    this.pending.set(datagram.id, datagram);
    // Sent together after this turn of the loop, queries wake the server once rather than once each.
    if (this.#unsent.push(datagram) === 1 && this.#connected) setImmediate(this.#flush);
  }

  close(): void {
    this.#socket.close();
  }

  readonly #flush = (): void => {
    const unsent = this.#unsent.filter((datagram) => this.pending.get(datagram.id) === datagram);
    this.#unsent = [];
    for (const datagram of unsent) {
      const { bytes } = datagram.query;
      bytes.writeUInt16BE(datagram.id, 0);
      // A callback each is costly, and what fails one send fails the last too, or shows as an error event.
      this.#socket.send(bytes, datagram === unsent.at(-1) ? this.#fail : undefined);
    }
  };

  readonly #read = (): void => {
    for (const message of this.#unread.splice(0)) {
      const sent = message.length < 2 ? undefined : this.pending.get(message.readUInt16BE(0));
      if (sent !== undefined && isReplyTo(sent.query, message)) sent.listener.reply(message, 0);
    }
  };

  readonly #fail = (error: Error | null): void => {
    if (!error) return;
    // It takes no more queries, and those that have been answered do not fail with the rest.
    this.uses = QUERIES_PER_PORT;
    this.#read();
    for (const { listener } of this.pending.values()) listener.fail(error);
  };
}

export class UdpChannel implements Channel {
  #newest: Port | undefined;
  #window = 0;
  #inWindow = 0;
  readonly #waiting = new Set<Datagram>();
  readonly #patience = detached(() => new IdleTimer(WINDOW_PATIENCE, () => this.#nextWindow()));
  readonly #server: ServerAddress;

  constructor(server: ServerAddress) {
    this.#server = server;
  }

  send(query: Query, listener: Listener): Exchange {
    const datagram: Datagram = { query, listener, id: 0, port: undefined, window: -1 };
    if (this.#inWindow < WINDOW) this.#launch(datagram);
    else if (this.#waiting.add(datagram).size === 1) this.#patience.restart();
    return { overdue: () => datagram.port !== undefined, cancel: () => this.#release(datagram) };
  }

  close(): void {
    this.#waiting.clear();
    this.#patience.stop();
  }

  #launch(datagram: Datagram): void {
    const isShared = this.#inWindow >= UNSHARED_QUERIES;
    if (!this.#newest || !isShared || this.#newest.uses >= QUERIES_PER_PORT)
      this.#newest = new Port(this.#server);
    datagram.window = this.#window;
    this.#inWindow++;
    this.#newest.add(datagram);
  }

  #release(datagram: Datagram): void {
    const { port } = datagram;
    datagram.port = undefined;
    if (port?.pending.delete(datagram.id) && port.pending.size === 0) {
      if (port === this.#newest) this.#newest = undefined;
      port.close();
    }
    if (datagram.window === this.#window) {
      datagram.window = -1;
      this.#inWindow--;
      if (this.#waiting.size > 0) this.#patience.restart();
    }
    if (this.#waiting.size === 0) return;
    this.#waiting.delete(datagram);
    this.#fillWindow();
  }

  #nextWindow(): void {
    this.#window++;
    this.#inWindow = 0;
    this.#patience.restart();
    this.#fillWindow();
  }

  #fillWindow(): void {
    for (const datagram of this.#waiting) {
      if (this.#inWindow >= WINDOW) return;
      this.#waiting.delete(datagram);
      this.#launch(datagram);
    }
    this.#patience.stop();
  }
}
