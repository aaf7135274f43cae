import type { ClientHttp2Stream } from 'node:http2';
import type { HeaderFields } from '@hawser/wire';
import type { Carrier, ConnectionInfo, Exchange } from '../exchange/exchange.js';
import { admitFields, refuseExcess } from './errors.js';
import { fromHttp2Fields, fromHttp2Head } from './fields.js';
import { onEndStream } from './node-stream.js';

// As over HTTP/1.1.
const MAX_INFORMATIONAL = 10_000;

/** The connection as one of its streams sees it. */
export interface StreamOwner extends ConnectionInfo {
  setPaused(stream: RequestStream, paused: boolean): void;
  /** Its response is whole. */
  answered(stream: RequestStream): void;
  /** It has ended, which is a fault unless it has been released. */
  lost(stream: RequestStream, error: Error | undefined): void;
  /** Its caller has stopped waiting. */
  abandoned(stream: RequestStream, exchange: Exchange, reason: unknown): void;
}

/** One attempt at an exchange over HTTP/2. It reads the response from Node's stream. */
export class RequestStream implements Carrier {
  /**
   * Undefined once it is released. Node's stream outlives several collections, and with it all that its
   * listeners can reach, so they must not reach the call.
   */
  exchange: Exchange | undefined;
  readonly #owner: StreamOwner;
  readonly #reused: boolean;
  /** How much of the stated length is still to come. */
  #missing: number | undefined;
  #trailers: HeaderFields | undefined;
  #informational = 0;

  constructor(
    readonly raw: ClientHttp2Stream,
    readonly sentAt: number,
    exchange: Exchange,
    owner: StreamOwner,
    reused: boolean,
  ) {
    this.exchange = exchange;
    this.#owner = owner;
    this.#reused = reused;
    const onHead = (_fields: unknown, _flags: number, fields?: string[]) => this.#onHead(fields as string[]);
    raw.on('headers', onHead).on('response', onHead);
    raw.on('trailers', (_fields, _flags, fields?: string[]) => this.#onTrailers(fields as string[]));
    // nghttp2 has checked the length by then. Without END_STREAM, only the length can vouch for a body.
    onEndStream(raw, () => this.#onWhole());
    // After a reset with NO_ERROR there is no `close` for as long as a write is pending, which is for ever.
    raw.on('end', () => (this.#missing === 0 ? this.#onWhole() : owner.lost(this, undefined)));
    raw.on('error', (error) => owner.lost(this, error)).on('close', () => owner.lost(this, undefined));
  }

  pause(): void {
    this.raw.pause();
    this.#owner.setPaused(this, true);
  }

  resume(): void {
    this.raw.resume();
    this.#owner.setPaused(this, false);
  }

  abandon(exchange: Exchange, reason: unknown): void {
    this.#owner.abandoned(this, exchange, reason);
  }

  #onHead(fields: string[]): void {
    const { exchange } = this;
    if (exchange === undefined || !admitFields(exchange, fields)) return;
    const head = fromHttp2Head(fields);
    exchange.progress();
    if (head.status < 200) {
      // Callers get this head, so it is plain data, as over HTTP/1.1.
      if (++this.#informational <= MAX_INFORMATIONAL) exchange.informational({ ...head, text: head.text });
      else refuseExcess(exchange, `${MAX_INFORMATIONAL} 1xx responses`);
      return;
    }
    const bodiless = exchange.request.method === 'HEAD' || head.status === 204 || head.status === 304;
    const stated = bodiless ? '0' : head.headers.get('content-length');
    this.#missing = stated === null ? undefined : Number(stated);
    exchange.head(head, this.#missing, this.#owner, this.#reused);
    // No sooner: Node emits the head a tick late, and data that flows may overtake it.
    this.raw.on('data', (chunk: Buffer) => this.#onData(chunk));
  }

  #onData(chunk: Buffer): void {
    if (this.#missing !== undefined) this.#missing -= chunk.length;
    this.exchange?.data(chunk);
  }

  #onTrailers(fields: string[]): void {
    const { exchange } = this;
    if (exchange !== undefined && admitFields(exchange, fields)) this.#trailers = fromHttp2Fields(fields);
  }

  #onWhole(): void {
    const { exchange, raw } = this;
    if (exchange?.phase !== 'body') return;
    // Taken now, because Node drops what is unread when the connection is lost. The window bounds it.
    raw.removeAllListeners('data');
    for (let rest = raw.read(); rest !== null; rest = raw.read()) exchange.data(rest);
    exchange.end(this.#trailers);
    this.#owner.answered(this);
  }
}
