import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { HawserError } from '@hawser/core';
import { detached, IdleSlot, reportSetback, TELLING_SILENCE } from '@hawser/core/kit';
import { type Connection, type ConnectionOwner, isHangUp, remoteOf, socketFailure } from '../connection.js';
import type { Exchange } from '../exchange/exchange.js';
import type { Remote } from '../message.js';
import { lostStream } from './errors.js';
import { MAX_FIELDS_SIZE, toHttp2Request } from './fields.js';
import { CHECK_INTERVAL, watchForLoss } from './loss-check.js';
import { releaseStream, streamSink } from './node-stream.js';
import { outliveStreams } from './outlive-streams.js';
import { Pings } from './pings.js';
import { RequestStream, type StreamOwner } from './request-stream.js';

// RFC 9113 §7
const REFUSED_STREAM = 7;
const ENHANCE_YOUR_CALM = 11;
const HTTP_1_1_REQUIRED = 13;
const MAX_STREAMS = 1000;
const MAX_RESENDS = 8;
// One refusal may be chance. A second within this time shows how many streams the server takes.
const REFUSALS_TOGETHER = 1000;
// A connection that has kept silent for this long, while another has answered, is given no more requests.
const OUTRUN_AFTER = 500;
// The most that a server can send ahead of the reader, for one stream and for all.
// Not a round number: when a body uses up the window exactly, Node's server resets in place of END_STREAM.
const STREAM_WINDOW = 1024 * 1024 - 1;
const CONNECTION_WINDOW = 16 * 1024 * 1024;

/** An HTTP/2 connection: many exchanges at a time. */
export class Http2Connection implements Connection, StreamOwner {
  readonly remote: Remote | undefined;
  readonly keepAliveHint = Number.POSITIVE_INFINITY;
  idleUntil = 0;
  readonly idleSlot: IdleSlot;
  /** When it last proved to be alive, or was given a request. */
  heardAt = performance.now();
  /** How long the server's settings took to come. */
  roundTrip = Number.POSITIVE_INFINITY;
  readonly #owner: ConnectionOwner;
  readonly #session: ClientHttp2Session;
  /** Oldest first. A Map that changes at each request would keep its past entries from young collections. */
  readonly #streams: RequestStream[] = [];
  /** Those whose readers have fallen behind. */
  readonly #paused = new Set<RequestStream>();
  readonly #pings: Pings;
  /** Set until the server's settings have come. Its limit on streams is among them (§6.5.2). */
  #openedAt: number | undefined = this.heardAt;
  #maxStreams = 1;
  /** Whether another connection to the origin has answered while this one has not. */
  #isOutrun = false;
  #refusedAt = Number.NEGATIVE_INFINITY;
  /** Streams up to this one were opened before it was last learned how many the server takes. */
  #learnedUpTo = 0;
  #started = 0;
  #served = 0;
  /** The last stream that the server will process, once it has sent GOAWAY. */
  #lastStream = Number.POSITIVE_INFINITY;
  #goawayCode: number | undefined;
  /** Set while it carries a request. */
  #lossCheck: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    readonly socket: Socket,
    public retiresAt: number,
    subject: string,
    owner: ConnectionOwner,
  ) {
    this.remote = remoteOf(socket);
    this.idleSlot = new IdleSlot(this.remote, () => this.destroy());
    this.#owner = owner;
    const session = process.getBuiltinModule('node:http2').connect(`https://${subject}`, {
      createConnection: () => socket,
      // Node's defaults, of 128 fields in a response and 64 KiB in a request, refuse what HTTP/1.1 carries.
      maxHeaderListPairs: 16_384,
      maxSendHeaderBlockLength: 2 ** 30,
      // In megabytes. Unsent request pieces count toward it, and past it Node resets new streams.
      maxSessionMemory: 512,
      // From Node 22.17 on, this keeps a field whose value has space around it from being dropped.
      ...{ strictFieldWhitespaceValidation: false },
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: MAX_FIELDS_SIZE },
    });
    this.#session = session;
    outliveStreams(session);
    this.#pings = new Pings(socket, session, {
      awaitsHead: () => this.#streams.some(({ exchange }) => exchange?.phase !== 'body'),
      mayPingQuiet: () => performance.now() >= owner.quirks.unpingedUntil,
      alive: () => this.#proved(),
      dead: (waited) => this.#die(waited),
    });
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW));
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => {
      this.#maxStreams = Math.max(1, Math.min(maxConcurrentStreams, MAX_STREAMS));
      if (this.#openedAt !== undefined) this.roundTrip = performance.now() - this.#openedAt;
      this.#openedAt = undefined;
      this.#proved();
    });
    session.on('goaway', (code, lastStream, reason?: Buffer) => {
      if (code === HTTP_1_1_REQUIRED) owner.quirks.needsHttp1();
      // As gRPC servers word it.
      if (code === ENHANCE_YOUR_CALM && reason?.includes('ping')) owner.quirks.dislikesPings();
      this.#lastStream = lastStream;
      this.retiresAt = 0;
      // Each goes to the front of the queue, so the oldest must go last.
      for (const stream of this.#streams.toReversed()) {
        if (this.#unprocessed(stream.raw)) this.lost(stream, undefined);
      }
      this.#goawayCode = code;
      if (this.load === 0) this.destroy();
    });
    // Each stream reports the failure for itself.
    const ended = (): void => {
      this.retiresAt = 0;
      if (this.load === 0) this.destroy();
    };
    session.on('error', ended).on('close', ended);
  }

  get load(): number {
    return this.#streams.length;
  }

  get hasServed(): boolean {
    return this.#served > 0;
  }

  /** Since when it has been waiting for the server's settings or for the answer to a ping, if it will have room then. */
  get awaitedSince(): number | undefined {
    if (this.retiresAt === 0) return undefined;
    return this.#openedAt ?? (this.load < this.#maxStreams ? this.#pings.sentAt : undefined);
  }

  hasRoom(now: number): boolean {
    const { streams, streamsUntil, http1Until } = this.#owner.quirks;
    if (this.#openedAt !== undefined || this.#pings.sentAt !== undefined) return false;
    if (now >= this.retiresAt || now < http1Until || (now < streamsUntil && this.load >= streams))
      return false;
    return this.load < this.#maxStreams && !this.#session.closed && !this.#session.destroyed;
  }

  /** It takes no request until it has answered a ping. */
  requirePing(): void {
    this.#pings.send();
  }

  /** Another connection to the origin has answered. If this one stays silent, its path is at fault and not the server. */
  outrun(): void {
    this.#isOutrun = (this.#openedAt ?? this.#pings.sentAt) !== undefined;
    this.#giveWayIfOverdue();
  }

  run(exchange: Exchange, now: number): void {
    const { request } = exchange;
    const reused = this.#started++ > 0;
    let raw: ClientHttp2Stream;
    try {
      raw = this.#session.request(toHttp2Request(request), {
        endStream: request.body === undefined,
        waitForTrailers: request.trailers !== undefined,
      });
    } catch (error) {
      this.retiresAt = 0;
      exchange.fail(socketFailure(error, 'send', exchange.subject));
      this.#owner.streamEnded(exchange);
      this.#owner.available(this);
      return;
    }
    const stream = new RequestStream(raw, now, exchange, this, reused);
    this.#streams.push(stream);
    this.heardAt = now;
    this.#pings.requested(exchange.policy.pingInterval);
    this.#lossCheck ??= detached(() => watchForLoss(this.socket, this.#session, () => this.#tick()));
    this.setPaused(stream, false);
    exchange.begin(stream);
    exchange.events?.sending('2', reused, this.remote);
    // A listener may have aborted it.
    if (exchange.over) return;
    exchange.upload?.start(streamSink(raw, request.trailers !== undefined));
  }

  destroy(reason?: unknown): void {
    if (this.#closed) return;
    this.#closed = true;
    for (const { exchange } of [...this.#streams]) exchange?.fail(reason);
    this.#session.destroy();
    this.socket.destroy();
    this.#owner.closed(this);
  }

  answered(stream: RequestStream): void {
    this.#served++;
    this.#remove(stream, true);
  }

  abandoned(stream: RequestStream, exchange: Exchange, reason: unknown): void {
    const isOpen = !this.#closed && !this.#session.destroyed && !stream.raw.closed;
    if (isOpen) this.#givenUp(exchange, reason, stream.sentAt);
    this.#remove(stream, false);
  }

  #tick(): void {
    this.#pings.tick(CHECK_INTERVAL);
    this.#giveWayIfOverdue();
  }

  #giveWayIfOverdue(): void {
    const since = this.#openedAt ?? this.#pings.sentAt;
    if (!this.#isOutrun || since === undefined || performance.now() - since < OUTRUN_AFTER) return;
    this.retiresAt = 0;
    this.#resendUnanswered();
    if (this.load === 0) this.destroy();
  }

  #proved(): void {
    this.#isOutrun = false;
    this.heardAt = performance.now();
    if (!this.#closed) this.#owner.proved(this);
  }

  /** The caller has stopped waiting, and the silence may be the whole connection's. */
  #givenUp({ phase }: Exchange, reason: unknown, sentAt: number): void {
    if (phase === 'body') {
      if (isTimeout(reason) || this.#pings.silence > 0) this.requirePing();
      return;
    }
    if (isTimeout(reason)) this.retiresAt = 0;
    if (performance.now() - sentAt >= TELLING_SILENCE) this.#owner.unanswered(this, sentAt);
  }

  #die(waited: number): void {
    this.retiresAt = 0;
    this.#owner.unanswered(this, this.#pings.sentAt as number);
    this.#resendUnanswered();
    for (const { exchange } of [...this.#streams]) {
      if (exchange === undefined) continue;
      const { subject, phase } = exchange;
      const message = `The HTTP/2 connection to ${subject} is dead: a ping had no answer for ${waited} ms. Try again if the request is safe to repeat. If the server is only slow, raise pingInterval.`;
      exchange.fail(new HawserError(message, { code: 'ETIMEDOUT', phase }));
    }
  }

  /** Moves what may be repeated off a connection that seems dead. */
  #resendUnanswered(): void {
    for (const stream of this.#streams.toReversed()) {
      const { exchange } = stream;
      if (!exchange?.repeatable || !exchange.request.idempotent || exchange.resends > 0) continue;
      exchange.resends++;
      this.#owner.resend(exchange);
      this.#remove(stream, false);
    }
  }

  /** The code with which the server reset this stream alone, if it did. */
  #resetCode({ rstCode }: ClientHttp2Stream): number | undefined {
    // Node copies a GOAWAY's code to every open stream, also to those that the server did process.
    return rstCode === this.#goawayCode ? undefined : rstCode;
  }

  // RFC 9113 §8.7: such a request can be sent again, whatever its method.
  #unprocessed(stream: ClientHttp2Stream): boolean {
    const code = this.#resetCode(stream);
    if (code === REFUSED_STREAM || code === HTTP_1_1_REQUIRED) return true;
    return (stream.id ?? Number.POSITIVE_INFINITY) > this.#lastStream;
  }

  /** A server may take fewer streams than its settings say. It then takes as many as were open before this one. */
  #learnFromRefusal({ id = 0 }: ClientHttp2Stream): void {
    const now = performance.now();
    const isRepeated = now - this.#refusedAt < REFUSALS_TOGETHER;
    this.#refusedAt = now;
    if (!isRepeated || id <= this.#learnedUpTo) return;
    const older = this.#streams.filter(({ raw }) => !raw.closed && (raw.id ?? id) < id).length;
    if (older === 0) return;
    this.#owner.quirks.allowsStreams(older);
    // A client's streams have the odd numbers.
    this.#learnedUpTo = 2 * this.#started;
  }

  lost(stream: RequestStream, error: Error | undefined): void {
    const { exchange, raw } = stream;
    if (exchange === undefined) return;
    const needsHttp1 = raw.rstCode === HTTP_1_1_REQUIRED;
    if (needsHttp1) {
      this.retiresAt = 0;
      this.#owner.quirks.needsHttp1();
    }
    if (this.#resetCode(raw) === REFUSED_STREAM) this.#learnFromRefusal(raw);
    const hungUp =
      (this.#session.destroyed || this.#session.closed) && (error === undefined || isHangUp(error));
    if (hungUp && this.#served === 0 && exchange.phase !== 'body') reportSetback(this.socket, 'failed');
    const isStale = needsHttp1 || (hungUp && this.#served > 0);
    const mayRepeat = isStale && exchange.request.idempotent && exchange.resends === 0;
    if (exchange.repeatable && (mayRepeat || (this.#unprocessed(raw) && exchange.resends < MAX_RESENDS))) {
      // A server that took earlier requests and then sent GOAWAY is working through them: that is no fault.
      if (!(this.#lastStream > 0 && (raw.id ?? 0) > this.#lastStream)) exchange.resends++;
      this.#owner.resend(exchange);
      this.#remove(stream, false);
      return;
    }
    const isUnknownProtocol = this.#openedAt !== undefined && !('encrypted' in this.socket);
    exchange.fail(lostStream(exchange, error, needsHttp1, isUnknownProtocol));
  }

  /** As over HTTP/1.1, bodies that nobody reads do not keep the process alive. */
  setPaused(stream: RequestStream, paused: boolean): void {
    if (this.socket.destroyed || (!paused && this.#paused.size === 0)) return;
    if (paused) this.#paused.add(stream);
    else this.#paused.delete(stream);
    const method = this.#paused.size < this.load ? 'ref' : 'unref';
    this.socket[method]();
    this.#lossCheck?.[method]();
  }

  #remove(stream: RequestStream, answered: boolean): void {
    const { exchange } = stream;
    if (exchange === undefined) return;
    stream.exchange = undefined;
    this.#streams.splice(this.#streams.indexOf(stream), 1);
    this.#owner.streamEnded(exchange);
    if (this.load === 0) {
      clearInterval(this.#lossCheck);
      this.#lossCheck = undefined;
      this.#pings.silence = 0;
    }
    this.setPaused(stream, false);
    releaseStream(stream.raw, exchange.upload, answered);
    if (this.#session.destroyed) this.retiresAt = 0;
    if (!this.#closed) this.#owner.available(this);
  }
}

/** Ours, or that of `AbortSignal.timeout`. */
function isTimeout(reason: unknown): boolean {
  return (reason as Error | undefined)?.name === 'TimeoutError';
}
