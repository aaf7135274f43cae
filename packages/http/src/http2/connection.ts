import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { HawserError } from '@hawser/core';
import { detached } from '@hawser/core/kit';
import { HeaderFields } from '@hawser/wire';
import { type Connection, type ConnectionOwner, isHangUp, remoteOf, socketFailure } from '../connection.js';
import type { Exchange } from '../exchange/exchange.js';
import type { Remote } from '../message.js';
import { fromHttp2Head, MAX_FIELDS_SIZE, sizeOfFields, toHttp2Request } from './fields.js';
import { watchForLoss } from './loss-check.js';
import { onEndStream, releaseStream, streamSink } from './stream.js';

// RFC 9113 §7
const REFUSED_STREAM = 7;
// Until the server states its own limit (§6.5.2), and at most.
const ASSUMED_STREAMS = 100;
const MAX_STREAMS = 1000;
const MAX_RESENDS = 8;
// As over HTTP/1.1.
const MAX_INFORMATIONAL = 10_000;
// The most that a server can send ahead of the reader, for one stream and for all.
// Not a round number: when a body uses up the window exactly, Node's server resets in place of END_STREAM.
const STREAM_WINDOW = 1024 * 1024 - 1;
const CONNECTION_WINDOW = 16 * 1024 * 1024;

/** An HTTP/2 connection: many exchanges at a time. */
export class Http2Connection implements Connection {
  readonly remote: Remote | undefined;
  readonly keepAliveHint = Number.POSITIVE_INFINITY;
  idleUntil = 0;
  readonly #owner: ConnectionOwner;
  readonly #session: ClientHttp2Session;
  readonly #streams = new Map<Exchange, ClientHttp2Stream>();
  /** Those whose readers have fallen behind. */
  readonly #paused = new Set<Exchange>();
  #maxStreams = ASSUMED_STREAMS;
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
    this.#owner = owner;
    const session = process.getBuiltinModule('node:http2').connect(`https://${subject}`, {
      createConnection: () => socket,
      // Node's defaults, of 128 fields in a response and 64 KiB in a request, refuse what HTTP/1.1 carries.
      maxHeaderListPairs: 16_384,
      maxSendHeaderBlockLength: 2 ** 30,
      // In megabytes. Unsent request pieces count toward it, and past it Node resets new streams.
      maxSessionMemory: 512,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW, maxHeaderListSize: MAX_FIELDS_SIZE },
    });
    this.#session = session;
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW));
    session.on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => {
      this.#maxStreams = Math.max(1, Math.min(maxConcurrentStreams, MAX_STREAMS));
      if (this.load > 0) owner.available(this);
    });
    session.on('goaway', (code, lastStream) => {
      this.#lastStream = lastStream;
      this.retiresAt = 0;
      // Each goes to the front of the queue, so the oldest must go last.
      for (const [exchange, stream] of [...this.#streams].reverse()) {
        if (this.#streams.has(exchange) && this.#unprocessed(stream)) this.#lose(exchange, stream, undefined);
      }
      this.#goawayCode = code;
    });
    // Each stream reports the failure for itself.
    const ended = (): void => {
      this.retiresAt = 0;
      if (this.load === 0) this.destroy();
    };
    session.on('error', ended).on('close', ended);
  }

  get load(): number {
    return this.#streams.size;
  }

  get hasRoom(): boolean {
    return this.load < this.#maxStreams && !this.#session.closed && !this.#session.destroyed;
  }

  run(exchange: Exchange): void {
    const { request } = exchange;
    const reused = this.#started++ > 0;
    let stream: ClientHttp2Stream;
    try {
      stream = this.#session.request(toHttp2Request(request), {
        endStream: request.body === undefined,
        waitForTrailers: request.trailers !== undefined,
      });
    } catch (error) {
      this.retiresAt = 0;
      exchange.fail(socketFailure(error, 'send', exchange.subject));
      this.#owner.available(this);
      return;
    }
    this.#streams.set(exchange, stream);
    this.#lossCheck ??= detached(() => watchForLoss(this.socket, this.#session));
    this.#setPaused(exchange, false);
    exchange.begin({
      pause: () => {
        stream.pause();
        this.#setPaused(exchange, true);
      },
      resume: () => {
        stream.resume();
        this.#setPaused(exchange, false);
      },
      abandon: (_exchange, reason) => {
        // The silence may be the whole connection's, so no later request is trusted to it.
        if (isTimeout(reason) && exchange.phase !== 'body') this.retiresAt = 0;
        this.#remove(exchange, stream, false);
      },
    });
    this.#listen(exchange, stream, reused);
    exchange.events?.sending('2', reused, this.remote);
    // A listener may have aborted it.
    if (exchange.over) return;
    exchange.upload?.start(streamSink(stream, request.trailers !== undefined));
  }

  destroy(reason?: unknown): void {
    if (this.#closed) return;
    this.#closed = true;
    for (const exchange of this.#streams.keys()) exchange.fail(reason);
    this.#session.destroy();
    this.socket.destroy();
    this.#owner.closed(this);
  }

  #listen(exchange: Exchange, stream: ClientHttp2Stream, reused: boolean): void {
    const current = (): boolean => this.#streams.get(exchange) === stream;
    let missing: number | undefined;
    let trailers: HeaderFields | undefined;
    let informational = 0;
    const onHead = (_fields: unknown, _flags: number, raw: string[]): void => {
      if (!current() || !admitFields(exchange, raw)) return;
      const head = fromHttp2Head(raw);
      exchange.progress();
      if (head.status < 200) {
        if (++informational <= MAX_INFORMATIONAL) exchange.informational(head);
        else refuseExcess(exchange, `${MAX_INFORMATIONAL} 1xx responses`);
        return;
      }
      const bodiless = exchange.request.method === 'HEAD' || head.status === 204 || head.status === 304;
      const stated = bodiless ? '0' : head.headers.get('content-length');
      missing = stated === null ? undefined : Number(stated);
      exchange.head(head, missing, this, reused);
      // No sooner: Node emits the head a tick late, and data that flows may overtake it.
      stream.on('data', (chunk: Buffer) => {
        if (missing !== undefined) missing -= chunk.length;
        if (current()) exchange.data(chunk);
      });
    };
    stream.on('headers', onHead as () => void).on('response', onHead as () => void);
    stream.on('trailers', ((_fields: unknown, _flags: number, raw: string[]) => {
      if (current() && admitFields(exchange, raw)) trailers = new HeaderFields(raw);
    }) as () => void);
    const onWhole = (): void => {
      if (!current() || exchange.phase !== 'body') return;
      // Taken now, because Node drops what is unread when the connection is lost. The window bounds it.
      stream.removeAllListeners('data');
      for (let rest = stream.read(); rest !== null; rest = stream.read()) exchange.data(rest);
      this.#served++;
      exchange.end(trailers);
      this.#remove(exchange, stream, true);
    };
    // nghttp2 has checked the length by then. Without END_STREAM, only the length can vouch for a body.
    onEndStream(stream, onWhole);
    const onLost = (error?: Error): unknown => current() && this.#lose(exchange, stream, error);
    // After a reset with NO_ERROR there is no `close` for as long as a write is pending, which is for ever.
    stream.on('end', () => (missing === 0 ? onWhole() : onLost()));
    stream.on('error', onLost).on('close', () => onLost());
  }

  // RFC 9113 §8.7: such a request can be sent again, whatever its method.
  #unprocessed(stream: ClientHttp2Stream): boolean {
    // Node copies a GOAWAY's code to every open stream, also to those that the server did process.
    const refused = stream.rstCode === REFUSED_STREAM && this.#goawayCode !== REFUSED_STREAM;
    return refused || (stream.id ?? Number.POSITIVE_INFINITY) > this.#lastStream;
  }

  #lose(exchange: Exchange, stream: ClientHttp2Stream, error: Error | undefined): void {
    const hungUp =
      (this.#session.destroyed || this.#session.closed) && (error === undefined || isHangUp(error));
    const stale = hungUp && this.#served > 0 && exchange.request.idempotent && exchange.resends === 0;
    if (exchange.repeatable && (stale || (this.#unprocessed(stream) && exchange.resends < MAX_RESENDS))) {
      // A server that took earlier requests and then sent GOAWAY is working through them: that is no fault.
      if (!(this.#lastStream > 0 && (stream.id ?? 0) > this.#lastStream)) exchange.resends++;
      this.#owner.resend(exchange);
      this.#remove(exchange, stream, false);
      return;
    }
    const { phase, subject } = exchange;
    const message = `${subject} ended the HTTP/2 stream before the response was whole. Try again if the request is safe to repeat.`;
    exchange.fail(
      error ? socketFailure(error, phase, subject) : new HawserError(message, { code: 'ECONNRESET', phase }),
    );
  }

  /** As over HTTP/1.1, bodies that nobody reads do not keep the process alive. */
  #setPaused(exchange: Exchange, paused: boolean): void {
    if (this.socket.destroyed || (!paused && this.#paused.size === 0)) return;
    if (paused) this.#paused.add(exchange);
    else this.#paused.delete(exchange);
    const method = this.#paused.size < this.load ? 'ref' : 'unref';
    this.socket[method]();
    this.#lossCheck?.[method]();
  }

  #remove(exchange: Exchange, stream: ClientHttp2Stream, answered: boolean): void {
    if (!this.#streams.delete(exchange)) return;
    if (this.load === 0) {
      clearInterval(this.#lossCheck);
      this.#lossCheck = undefined;
    }
    this.#setPaused(exchange, false);
    releaseStream(stream, exchange.upload, answered);
    if (this.#session.destroyed) this.retiresAt = 0;
    if (!this.#closed) this.#owner.available(this);
  }
}

/**
 * Fails the exchange if a head or trailers are over the limit. Node does so only on streams that began
 * after the server acknowledged our settings, which the first on a connection never do.
 */
function admitFields(exchange: Exchange, raw: readonly string[]): boolean {
  if (sizeOfFields(raw) <= MAX_FIELDS_SIZE) return true;
  refuseExcess(exchange, '256 KiB of headers');
  return false;
}

function refuseExcess(exchange: Exchange, limit: string): void {
  const { subject, phase } = exchange;
  const message = `${subject} sent more than ${limit}. The fault is in that server or in a proxy before it.`;
  exchange.fail(new HawserError(message, { code: 'ERR_HTTP2_STREAM_ERROR', phase }));
}

/** Ours, or that of `AbortSignal.timeout`. */
function isTimeout(reason: unknown): boolean {
  return (reason as Error | undefined)?.name === 'TimeoutError';
}
