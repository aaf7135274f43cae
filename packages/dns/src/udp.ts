import type { Socket } from 'node:dgram';
import { type Channel, type Exchange, freshId, type Listener } from './channel.js';
import { isReplyTo, type Query } from './message.js';
import type { ServerAddress } from './server-address.js';

// Each query has a random port of its own (RFC 5452 §9.2) until this many are open. A socket costs
// several times as much as a query, so beyond that a port serves a few before it is given up.
const UNSHARED_PORTS = 4;
const QUERIES_PER_PORT = 32;
// A larger burst overflows a server's receive buffer, so the rest wait for replies to make room.
const WINDOW = 128;
// If nothing comes back for this long, the queries in the window are slow ones and stop holding it.
const WINDOW_PATIENCE = 20;

interface Datagram {
  readonly query: Query;
  readonly listener: Listener;
  id: number;
  port: Port | undefined;
}

/** A connected socket: the kernel drops what comes from any other source, and reports a closed port. */
class Port {
  readonly pending = new Map<number, Datagram>();
  uses = 0;
  private readonly socket: Socket;
  private connected = false;

  constructor({ host, port }: ServerAddress) {
    const family = host.includes(':') ? 6 : 4;
    this.socket = process.getBuiltinModule('node:dgram').createSocket({
      type: `udp${family}`,
      lookup: (address, _options, done) => done(null, address, family),
    });
    this.socket.on('error', (error) => process.nextTick(this.fail, error));
    this.socket.on('message', (message) => {
      const sent = message.length < 2 ? undefined : this.pending.get(message.readUInt16BE(0));
      if (sent !== undefined && isReplyTo(sent.query, message)) sent.listener.reply(message, 0);
    });
    this.socket.on('connect', () => {
      this.connected = true;
      for (const datagram of this.pending.values()) this.transmit(datagram);
    });
    this.socket.connect(port, host);
  }

  add(datagram: Datagram): void {
    this.uses++;
    datagram.port = this;
    datagram.id = freshId(this.pending);
    this.pending.set(datagram.id, datagram);
    if (this.connected) this.transmit(datagram);
  }

  close(): void {
    this.pending.clear();
    this.socket.close();
  }

  private transmit({ query, id }: Datagram): void {
    const bytes = Buffer.from(query.bytes);
    bytes.writeUInt16BE(id, 0);
    this.socket.send(bytes, this.fail);
  }

  private readonly fail = (error: Error | null): void => {
    if (!error) return;
    this.uses = QUERIES_PER_PORT;
    for (const { listener } of this.pending.values()) listener.fail(error);
  };
}

export class UdpChannel implements Channel {
  private readonly ports = new Set<Port>();
  private newest: Port | undefined;
  private readonly window = new Set<Datagram>();
  private readonly waiting = new Set<Datagram>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly server: ServerAddress) {}

  send(query: Query, listener: Listener): Exchange {
    const datagram: Datagram = { query, listener, id: 0, port: undefined };
    if (this.window.size < WINDOW) this.launch(datagram);
    else {
      this.waiting.add(datagram);
      this.timer ??= setInterval(() => {
        this.window.clear();
        this.fillWindow();
      }, WINDOW_PATIENCE);
    }
    return { overdue: () => datagram.port !== undefined, cancel: () => this.release(datagram) };
  }

  close(): void {
    this.waiting.clear();
    this.fillWindow();
    for (const port of this.ports) port.close();
    this.ports.clear();
  }

  private launch(datagram: Datagram): void {
    if (
      this.newest === undefined ||
      this.newest.uses >= QUERIES_PER_PORT ||
      this.ports.size < UNSHARED_PORTS
    ) {
      this.newest = new Port(this.server);
      this.ports.add(this.newest);
    }
    this.window.add(datagram);
    this.newest.add(datagram);
  }

  private release(datagram: Datagram): void {
    const { port } = datagram;
    datagram.port = undefined;
    if (port?.pending.delete(datagram.id) && port.pending.size === 0) {
      if (port === this.newest) this.newest = undefined;
      this.ports.delete(port);
      port.close();
    }
    if (this.window.delete(datagram)) this.timer?.refresh();
    if (this.timer === undefined) return;
    this.waiting.delete(datagram);
    this.fillWindow();
  }

  private fillWindow(): void {
    for (const datagram of this.waiting) {
      if (this.window.size >= WINDOW) return;
      this.waiting.delete(datagram);
      this.launch(datagram);
    }
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
