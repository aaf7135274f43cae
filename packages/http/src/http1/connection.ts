import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { IdleSlot, TELLING_SILENCE } from '@hawser/core/kit';
import { type HeaderFields, type ResponseHead, ResponseParser, type ResponseSink } from '@hawser/wire';
import {
  type Connection,
  type ConnectionOwner,
  hangUp,
  isHangUp,
  remoteOf,
  socketFailure,
} from '../connection.js';
import { EndOfTurn } from '../end-of-turn.js';
import type { Carrier, Exchange } from '../exchange/exchange.js';
import type { UploadSink } from '../exchange/upload.js';
import type { Remote } from '../message.js';
import { readOnAfterFailedWrite } from './write-errors.js';

// A body up to this size is copied behind its head, which costs less than a second write.
const SMALL_BODY = 64 * 1024;

/** An HTTP/1.1 connection: one exchange at a time. */
export class Http1Connection implements Connection, Carrier, ResponseSink {
  static readonly #heldBack = new EndOfTurn<Http1Connection>((connection) => {
    connection.#holdingBack = false;
    if (connection.#exchange !== undefined) connection.#write(connection.#exchange);
  });

  readonly remote: Remote | undefined;
  keepAliveHint = Number.POSITIVE_INFINITY;
  idleUntil = 0;
  readonly idleSlot: IdleSlot;
  /** When it was given its latest request. */
  sentAt = 0;
  readonly #owner: ConnectionOwner;
  readonly #parser: ResponseParser;
  #exchange: Exchange | undefined;
  #served = 0;
  /** Whether any byte has come for the current request. */
  #answered = false;
  #paused = true;
  /** Set for good by the first request with a body. */
  #readsOnAfterFailedWrite = false;
  /** Writes are held back: see `#holdBack`. */
  #holdingBack = false;
  #closed = false;
  readonly #listeners = {
    data: (chunk: Buffer) => this.#onData(chunk),
    end: () => this.#onLost(undefined),
    // With no end from the peer, a body that runs until the close is not known to be whole.
    close: () => this.#closed || this.#onLost(hangUp()),
  };

  constructor(
    readonly socket: Socket,
    readonly retiresAt: number,
    subject: string,
    owner: ConnectionOwner,
  ) {
    this.remote = remoteOf(socket);
    this.idleSlot = new IdleSlot(this.remote, () => this.#close());
    this.#owner = owner;
    this.#parser = new ResponseParser(this, { peer: subject });
    for (const [event, listener] of Object.entries(this.#listeners)) socket.on(event, listener);
    socket.on('error', (error) => this.#onLost(error));
  }

  get answered(): boolean {
    return this.#answered;
  }

  get isBusy(): boolean {
    return this.#exchange !== undefined;
  }

  get hasServed(): boolean {
    return this.#served > 0;
  }

  run(exchange: Exchange, now: number): void {
    const { request } = exchange;
    this.#exchange = exchange;
    this.#answered = false;
    this.sentAt = now;
    this.#parser.expect(request.method, request.http1);
    exchange.begin(this);
    exchange.events?.sending(request.http1?.version ?? '1.1', this.#served > 0, this.remote);
    // A listener may have aborted it.
    if (exchange.over) return;
    this.resume();
    if (!this.#holdingBack) this.#write(exchange);
  }

  destroy(reason?: unknown): void {
    const exchange = this.#exchange;
    this.#close();
    exchange?.fail(reason);
  }

  pause(): void {
    this.#paused = true;
    this.socket.pause();
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.socket.resume();
  }

  abandon(): void {
    // Callers give up in their own ways, so an abort counts as much as a timeout.
    const metSilence = !this.#closed && !this.#answered && performance.now() - this.sentAt >= TELLING_SILENCE;
    if (metSilence) this.#owner.unanswered(this, this.sentAt);
    this.#close();
  }

  onInformational(head: ResponseHead): void {
    this.#exchange?.informational(head);
  }

  onHead(head: ResponseHead, length: number | undefined): void {
    if (this.#served === 0) {
      const seconds = /\btimeout=(\d+)/i.exec(head.headers.get('keep-alive') ?? '')?.[1];
      if (seconds !== undefined) this.keepAliveHint = Number(seconds) * 1000;
    }
    this.#exchange?.head(head, length, this, this.#served > 0);
  }

  onData(chunk: Buffer): void {
    this.#exchange?.data(chunk);
  }

  onEnd(trailers: HeaderFields | undefined): void {
    this.#exchange?.end(trailers);
  }

  #write({ request, upload }: Exchange): void {
    const { socket } = this;
    if (upload === undefined) {
      // Under TLS 1.3, a server that refuses the client may have sent its alert and gone by now.
      const undo = this.#served === 0 && 'encrypted' in socket ? readOnAfterFailedWrite(socket) : undefined;
      socket.write(request.head, 'latin1');
      undo?.();
      return;
    }
    if (!this.#readsOnAfterFailedWrite) readOnAfterFailedWrite(socket);
    this.#readsOnAfterFailedWrite = true;
    const { body, length } = request;
    if (
      body instanceof Uint8Array &&
      length !== undefined &&
      length <= SMALL_BODY &&
      !request.expectsContinue
    ) {
      socket.write(joined(request.head, body), (error) => error || upload.done());
      return;
    }
    socket.write(request.head, 'latin1');
    upload.start(length === undefined ? chunkedSink(socket) : countedSink(socket));
  }

  #onData(chunk: Buffer): void {
    const exchange = this.#exchange;
    // Bytes that nobody asked for would pass for the next response.
    if (exchange === undefined || this.#holdingBack) {
      this.#onLost(undefined);
      return;
    }
    this.#answered = true;
    exchange.heard();
    let taken: number;
    try {
      taken = this.#parser.push(chunk);
    } catch (error) {
      this.destroy(error);
      return;
    }
    if (!exchange.over || this.#closed) return;
    if (exchange.switched) {
      this.#handOver(chunk.subarray(taken));
      return;
    }
    const clean =
      taken === chunk.length && this.socket.readableLength === 0 && exchange.upload?.finished !== false;
    if (!clean || !this.#parser.reusable || exchange.request.closes) {
      this.#close();
      return;
    }
    this.#exchange = undefined;
    this.#served++;
    this.resume();
    this.#holdBack();
    this.#owner.available(this);
  }

  /**
   * The next request is held back until this turn of the event loop is over. TLS gives out one read record
   * by record, so stray bytes, or the close, may be still to come, and the request can then go elsewhere.
   * Requests that leave together also wake the server once, which costs the sender much less.
   */
  #holdBack(): void {
    this.#holdingBack = true;
    Http1Connection.#heldBack.add(this);
  }

  #onLost(error: Error | undefined): void {
    const exchange = this.#exchange;
    if (exchange === undefined) {
      this.#close();
      return;
    }
    // RFC 9112 §9.3.1: the server closed a kept connection just as we used it.
    const stale = this.#served > 0 && !this.#answered && (error === undefined || isHangUp(error));
    if (stale || this.#holdingBack) this.#owner.dropped();
    else if (!this.#answered) this.#owner.unanswered(this, this.sentAt);
    // A request that was still held back has not been sent at all, so its method does not matter.
    if (
      exchange.repeatable &&
      (this.#holdingBack || (stale && exchange.resends === 0 && exchange.request.idempotent))
    ) {
      this.#exchange = undefined;
      exchange.resends++;
      this.#owner.resend(exchange, this);
      this.#close();
      return;
    }
    try {
      if (error === undefined) this.#parser.finish();
      else {
        // A paused socket may hold the rest of the body.
        const rest: Buffer | null = this.#paused ? this.socket.removeAllListeners('data').read() : null;
        if (rest !== null) this.#parser.push(rest);
        if (!exchange.over) throw socketFailure(error, exchange.phase, exchange.subject);
      }
      this.#close();
    } catch (failure) {
      this.destroy(failure);
    }
  }

  /** Leaves the pool with the socket open. The `error` listener stays, as on a socket from a `Dial`. */
  #handOver(surplus: Buffer): void {
    const { socket } = this;
    this.#closed = true;
    this.#exchange = undefined;
    for (const [event, listener] of Object.entries(this.#listeners)) socket.off(event, listener);
    // Unlike after `pause()`, a `data` listener then starts the flow, as on a socket that node:http upgraded.
    Object.assign(socket, { readableFlowing: null });
    if (surplus.length > 0) socket.unshift(surplus);
    this.#owner.closed(this);
  }

  #close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#exchange = undefined;
    this.socket.destroy();
    this.#owner.closed(this);
  }
}

function joined(head: string, body: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(head.length + body.length);
  bytes.write(head, 'latin1');
  bytes.set(body, head.length);
  return bytes;
}

function countedSink(socket: Socket): UploadSink {
  return {
    write: (piece, done) => socket.write(piece, done),
    end: (_trailers, done) => done(),
  };
}

function chunkedSink(socket: Socket): UploadSink {
  return {
    write(piece, done) {
      socket.cork();
      socket.write(`${piece.length.toString(16)}\r\n`, 'latin1');
      socket.write(piece);
      socket.write('\r\n', 'latin1', done);
      socket.uncork();
    },
    end(trailers, done) {
      const fields = trailers.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`));
      socket.write(`0\r\n${fields.join('')}\r\n`, 'latin1', done);
    },
  };
}
