import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';

// A request that has had no answer at all for this long is reason enough to ping.
const UNANSWERED = 1000;
// A ping waits behind whatever was written before it. In bytes a millisecond: a link of 128 kbit/s.
const SLOWEST_LINK = 16;

/** The connection as its pings see it. */
export interface Pinged {
  /** Whether a request is waiting for its response head. */
  awaitsHead(): boolean;
  /** Whether a stream that is merely quiet may be pinged. */
  mayPingQuiet(): boolean;
  alive(): void;
  dead(waited: number): void;
}

/**
 * Finds out whether a silent connection is still there (RFC 9113 §6.7). Silence is counted in the ticks of a
 * timer and not by the clock, so that time in which this process was too busy to read does not count.
 */
export class Pings {
  /** When the ping that has not been answered was sent. */
  sentAt: number | undefined;
  /** For how long nothing has come, while it was in use. */
  silence = 0;
  #interval = Number.POSITIVE_INFINITY;
  #hasNewRequest = false;
  #read = 0;
  #written = 0;
  #waited = 0;
  readonly #socket: Socket;
  readonly #session: Http2Session;
  readonly #connection: Pinged;

  constructor(socket: Socket, session: Http2Session, connection: Pinged) {
    this.#socket = socket;
    this.#session = session;
    this.#connection = connection;
  }

  requested(interval: number): void {
    this.#interval = interval;
    this.#hasNewRequest = true;
  }

  /** Sends a ping, unless one is on its way. */
  send(): void {
    if (this.sentAt !== undefined || this.#session.destroyed) return;
    this.#noteTraffic();
    const sentAt = performance.now();
    this.sentAt = sentAt;
    this.#waited = 0;
    this.#hasNewRequest = false;
    // Node cancels a ping on a session that is closing. Then only other bytes can vouch for it.
    this.#session.ping((error) => error || this.sentAt !== sentAt || this.#answered());
  }

  /** Called every `elapsed` ms while the connection is in use. */
  tick(elapsed: number): void {
    if (this.#noteTraffic()) {
      if (this.sentAt !== undefined) this.#answered();
      return;
    }
    this.silence += elapsed;
    if (this.sentAt !== undefined) {
      this.#waited += elapsed;
      const backlog = this.#socket.bytesWritten - this.#written || 0;
      if (this.#waited >= this.#interval + backlog / SLOWEST_LINK) this.#connection.dead(this.#waited);
    } else if (this.#isDue()) this.send();
  }

  #isDue(): boolean {
    if (this.#interval === Number.POSITIVE_INFINITY) return false;
    if (this.silence >= this.#interval && this.#connection.mayPingQuiet()) return true;
    return this.#hasNewRequest && this.silence >= UNANSWERED && this.#connection.awaitsHead();
  }

  /** Returns whether anything has come since the last look. */
  #noteTraffic(): boolean {
    const { bytesRead = 0 } = this.#socket;
    if (bytesRead === this.#read) return false;
    this.#read = bytesRead;
    this.#written = this.#socket.bytesWritten;
    this.silence = 0;
    return true;
  }

  #answered(): void {
    this.sentAt = undefined;
    this.silence = 0;
    this.#connection.alive();
  }
}
