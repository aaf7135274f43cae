import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { type Phase, TimeoutError } from '@hawser/core';
import {
  captureContext,
  IdleTimer,
  type Limits,
  toHawserError,
  type Watch,
  type Watched,
  watch,
} from '@hawser/core/kit';
import type { HeaderFields, ResponseHead } from '@hawser/wire';
import { EndOfTurn } from '../end-of-turn.js';
import type { HttpResponse, Remote, RequestOptions } from '../message.js';
import type { Policy } from '../pool/policy.js';
import { BodyBuffer, cancelled, type Producer } from './body-buffer.js';
import type { Outgoing } from './outgoing.js';
import type { RequestEvents } from './request-events.js';
import { Upload, type UploadOwner } from './upload.js';

/** What an exchange is waiting on or travelling over: the queue, a dial, a connection or a stream. */
export interface Carrier {
  pause?(): void;
  resume?(): void;
  /** The exchange has failed or been cancelled: let go of it. */
  abandon(exchange: Exchange, reason: unknown): void;
}

/** What a response tells of the connection that it came over. */
export interface ConnectionInfo {
  readonly socket: Socket;
  readonly remote: Remote | undefined;
}

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** One request and its response, from the queue to the last byte, whichever protocol carries it. */
export class Exchange implements Watched, Producer, UploadOwner {
  /**
   * Responses are handed over together, once the turn's reads are done. Their callers' code then runs back to
   * back, with no system call in between to empty the processor's caches, which saves a sixth of the CPU time.
   */
  static readonly #answered = new EndOfTurn<Exchange>((exchange) => exchange.#deliver());

  /** The caller's async context. Connections serve many callers, so all of its callbacks go through this. */
  readonly context = captureContext();
  phase: Phase = 'queue';
  upload: Upload | undefined;
  /** How often it has been sent again after a fault. */
  resends = 0;
  /** Set if it only waits for a connection, on behalf of `pool.reserve`. */
  onReserved: ((connection: ConnectionInfo) => void) | undefined;
  readonly #options: RequestOptions;
  readonly #resolve: (response: HttpResponse) => void;
  readonly #reject: (reason: unknown) => void;
  #carrier: Carrier | undefined;
  #watch: Watch | undefined;
  readonly #idleTimer: IdleTimer | undefined;
  #response: (Mutable<HttpResponse> & { body: BodyBuffer }) | undefined;
  #over = false;
  #failure: { reason: unknown } | undefined;
  #onOver: (() => void) | undefined;

  constructor(
    readonly request: Outgoing,
    readonly subject: string,
    readonly limits: Limits,
    readonly policy: Policy,
    options: RequestOptions,
    resolve: (response: HttpResponse) => void,
    reject: (reason: unknown) => void,
    readonly events?: RequestEvents,
  ) {
    this.#options = options;
    this.#resolve = resolve;
    this.#reject = reject;
    const idleTimeout = options.headersTimeout ?? options.idleTimeout;
    if (idleTimeout !== undefined)
      this.#idleTimer = new IdleTimer(idleTimeout, () => this.#idle(idleTimeout));
  }

  get over(): boolean {
    return this.#over;
  }

  /** Whether nothing has been used up that a second attempt would need. */
  get repeatable(): boolean {
    return this.#response === undefined && this.upload?.spent !== true;
  }

  /** Whether the caller asked for the connection, and the server has stopped speaking HTTP on it. */
  get switched(): boolean {
    if (!this.request.upgrade || this.#response === undefined) return false;
    const { status } = this.#response;
    return status === 101 || (this.request.method === 'CONNECT' && status < 300);
  }

  /** Whether it is being watched, and its time is up or its signal has fired. */
  expired(now: number): boolean {
    const { deadline, signal } = this.limits;
    return (
      this.#watch !== undefined &&
      (signal?.aborted === true || (deadline !== undefined && deadline.expiresAt <= now))
    );
  }

  /** A dial keeps the limits itself, because only it knows the phase. */
  dialling(carrier: Carrier): void {
    this.#carrier = carrier;
    this.#watch?.stop();
    this.#watch = undefined;
  }

  attach(carrier: Carrier, phase: Phase): void {
    this.#carrier = carrier;
    this.phase = phase;
    this.#watch ??= watch(this.limits, this);
  }

  /** The request is about to be written. */
  begin(carrier: Carrier): void {
    const hasBody = this.request.body !== undefined;
    this.attach(carrier, hasBody ? 'send' : 'headers');
    if (hasBody) this.upload = new Upload(this);
    this.progress();
    if (this.#options.onSend !== undefined) this.#callBack('onSend', this.#options.onSend);
  }

  /** It was not to be sent, and has the connection that it waited for. */
  reserved(connection: ConnectionInfo): void {
    this.#finish();
    this.onReserved?.(connection);
  }

  /** The attempt is given up, and the request will be sent again. */
  rewind(): void {
    this.#carrier = undefined;
    this.#stopSending();
  }

  /** Bytes have come from the server. */
  heard(): void {
    if (this.#options.headersTimeout === undefined) this.progress();
  }

  /** The server took something, or sent something that counts as an answer. */
  progress(): void {
    if (this.phase !== 'body' && !this.#over) this.#idleTimer?.restart();
  }

  sent(): void {
    if (this.phase === 'send') this.phase = 'headers';
  }

  informational(head: ResponseHead): void {
    this.events?.answered(head);
    this.progress();
    const { onInformational } = this.#options;
    if (onInformational !== undefined) this.#callBack('onInformational', () => onInformational(head));
    if (head.status === 100) this.upload?.proceed();
  }

  head(head: ResponseHead, length: number | undefined, connection: ConnectionInfo, reused: boolean): void {
    this.events?.answered(head);
    // A listener may have aborted it.
    if (this.#over) return;
    // After a refusal the rest of the body is not wanted. A success may be an echo that needs it.
    if (head.status >= 300) this.upload?.stop();
    else this.upload?.proceed();
    this.#idleTimer?.stop();
    this.phase = 'body';
    // From here the socket keeps the process alive while it is read, and nothing does while it is not.
    this.#watch?.keepAlive(false);
    const { version, status, reason, headers } = head;
    this.#response = {
      version,
      status,
      reason,
      headers,
      length,
      body: new BodyBuffer(this),
      trailers: undefined,
      socket: connection.socket,
      remote: connection.remote,
      reused,
      bodyWithheld: this.request.expectsContinue && this.upload?.begun === false,
      headAt: performance.now(),
      endAt: undefined,
    };
    Exchange.#answered.add(this);
  }

  data(chunk: Uint8Array): void {
    if (this.events !== undefined) this.events.bytes += chunk.length;
    this.#response?.body.add(chunk);
  }

  end(trailers: HeaderFields | undefined): void {
    const response = this.#response;
    if (response === undefined || !this.#finish()) return;
    response.trailers = trailers;
    response.endAt = performance.now();
    response.body.end();
    this.events?.ended(response.body, true);
  }

  fail(reason: unknown): void {
    if (this.#abandon(reason)) this.events?.failed(this.#response?.body, reason, this.limits.signal);
  }

  /** Returns whether it was still under way. */
  #abandon(reason: unknown): boolean {
    const carrier = this.#carrier;
    if (!this.#finish()) return false;
    this.#failure = { reason };
    carrier?.abandon(this, reason);
    if (this.#response === undefined) this.#reject(reason);
    else this.#response.body.fail(reason);
    return true;
  }

  whenOver(callback: (failure: { reason: unknown } | undefined) => void): void {
    this.#onOver = () => callback(this.#failure);
    if (this.#over) this.#callBack('whenOver', this.#onOver);
  }

  pause(): void {
    this.#carrier?.pause?.();
  }

  resume(): void {
    this.#carrier?.resume?.();
  }

  cancel(): void {
    if (!this.#over && this.#abandon(cancelled())) this.events?.ended(this, false);
  }

  #deliver(): void {
    const { signal } = this.limits;
    const response = this.#response as HttpResponse;
    if (!signal?.aborted) {
      this.#resolve(response);
      return;
    }
    if (this.switched) response.socket.destroy();
    this.#reject(signal.reason);
  }

  #finish(): boolean {
    if (this.#over) return false;
    this.#over = true;
    if (this.#onOver !== undefined) this.#callBack('whenOver', this.#onOver);
    this.#carrier = undefined;
    this.#watch?.stop();
    this.#stopSending();
    return true;
  }

  #stopSending(): void {
    this.upload?.stop();
    this.#idleTimer?.stop();
  }

  /** Deferred, so that the caller's code never runs inside the pool or the parser. */
  #callBack(name: string, callback: () => unknown): void {
    const failed = (error: unknown): void => this.fail(toHawserError(error, this.phase, `${name} threw`));
    this.context.runInAsyncScope(() => Promise.resolve().then(callback).catch(failed));
  }

  #idle(limit: number): void {
    if (this.upload?.waiting) {
      this.progress();
      return;
    }
    const option = this.#options.headersTimeout === undefined ? 'idleTimeout' : 'headersTimeout';
    const silent =
      option === 'idleTimeout' ? 'sent none of its response' : 'did not finish its response head';
    const stalled = this.phase === 'send' ? 'took none of the request' : silent;
    const message = `${this.subject} ${stalled} for ${limit} ms. If it is only slow, raise ${option}.`;
    this.fail(new TimeoutError(message, { kind: 'idle', elapsed: limit, phase: this.phase }));
  }
}
