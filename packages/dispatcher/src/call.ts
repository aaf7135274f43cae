import type { Duplex } from 'node:stream';
import { Deadline, type HawserError, TimeoutError } from '@hawser/core';
import {
  addedListeners,
  beginCall,
  IdleTimer,
  isHeard,
  type Trace,
  timeoutUnderPolicy,
  watch,
} from '@hawser/core/kit';
import type { HttpResponse, PendingRequest, RequestOptions, ResponseHead } from '@hawser/http';
import { aborted, asUndici, translate, undiciError } from './errors.js';
import { type DispatchController, type DispatchHandler, giveError } from './handler.js';
import { headersByName, statusTextOf, toBuffers } from './headers.js';
import type { Settings } from './options.js';
import { refusedTunnel } from './refused-tunnel.js';
import { type CheckedRequest, type DispatchOptions, EXPECT_CONTENT } from './request.js';
import { type BodyObserver, StreamedBody } from './request-body.js';

/** The dispatcher as a call sees it. */
export interface CallOwner {
  readonly settings: Settings;
  send(request: CheckedRequest, given: DispatchOptions, options: RequestOptions): Promise<HttpResponse>;
  /** The call needs the network no more. It is safe to call this twice. */
  release(call: Call): void;
}

const NO_FIELDS: readonly string[] = [];

/** One dispatch. It feeds the response to the handler, by either of undici's interfaces, and is its controller. */
export class Call implements DispatchController, BodyObserver {
  aborted = false;
  paused = false;
  reason: Error | null = null;
  /** Its place among its owner's calls, or -1. */
  index = -1;
  readonly request: CheckedRequest;
  readonly #owner: CallOwner;
  readonly #given: DispatchOptions;
  readonly #handler: DispatchHandler;
  /** Whether the handler has the interface of undici 7 and 8. */
  readonly #takesController: boolean;
  readonly #deadline: Deadline | undefined;
  #trace: Trace | undefined;
  #pending: PendingRequest | undefined;
  #response: HttpResponse | undefined;
  #fields: readonly string[] | undefined;
  #trailers: readonly string[] | undefined;
  #rawHeaders: unknown;
  #rawTrailers: unknown;
  #bodyTimer: IdleTimer | undefined;
  /** The handler is being called, and may call `resume`, which must not feed it a second time. */
  #feeding = false;
  #watchedWhilePaused = false;
  #over = false;

  constructor(owner: CallOwner, request: CheckedRequest, given: DispatchOptions, handler: DispatchHandler) {
    const timeout = timeoutUnderPolicy(owner.settings.timeout);
    this.#owner = owner;
    this.request = request;
    this.#given = given;
    this.#handler = handler;
    this.#takesController = typeof handler.onRequestStart === 'function';
    this.#deadline = timeout === undefined ? undefined : Deadline.after(timeout);
  }

  /** Made when it is read, which few handlers do. An interceptor may replace it. */
  get rawHeaders(): unknown {
    this.#rawHeaders ??= this.#fields && toBuffers(this.#fields);
    return this.#rawHeaders ?? null;
  }

  set rawHeaders(fields: unknown) {
    this.#rawHeaders = fields;
  }

  get rawTrailers(): unknown {
    this.#rawTrailers ??= this.#trailers && toBuffers(this.#trailers);
    return this.#rawTrailers ?? null;
  }

  set rawTrailers(fields: unknown) {
    this.#rawTrailers = fields;
  }

  /** undici lets a handler abort only once there is a connection. Here it can from the start, and so can end a dial. */
  start(): void {
    const { request } = this;
    const { body, method, url, target } = request;
    const own = this.#given.onEvent ?? this.#owner.settings.onEvent;
    const added = addedListeners(this.#given);
    const onEvent = added === undefined || own === undefined ? (added ?? own) : [...added, own];
    if (onEvent !== undefined || isHeard()) {
      this.#trace = beginCall('dispatcher', method, target[0] === '/' ? url.origin + target : url, onEvent);
    }
    try {
      if (body instanceof StreamedBody) body.observe(this);
      if (this.#takesController) this.#handler.onRequestStart?.(this, undefined);
      else this.#handler.onConnect?.((reason) => this.abort(reason));
    } catch (error) {
      this.#fail(error);
    }
    if (this.#over) return;
    if (body instanceof StreamedBody && request.length === undefined && !EXPECT_CONTENT.has(request.method)) {
      this.#sendUnlessEmpty(body);
    } else this.#send();
  }

  abort(reason?: Error): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason ?? null;
    if (!this.#over) this.#fail(reason ?? aborted());
  }

  pause(): void {
    this.paused = true;
    this.#bodyTimer?.pause();
    if (this.#response !== undefined && !this.#feeding) this.#watchWhilePaused();
  }

  readonly resume = (): void => {
    if (!this.paused) return;
    this.paused = false;
    this.#feed();
  };

  bodyRead(chunk: Uint8Array | string | undefined): void {
    if (this.#over) return;
    try {
      if (chunk === undefined) this.#handler.onRequestSent?.();
      else this.#handler.onBodySent?.(chunk);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Many servers refuse a GET with a chunked body, so an empty stream, as `pipeline` gives, is sent as no body. */
  #sendUnlessEmpty(body: StreamedBody): void {
    const waiting = watch(
      { deadline: this.#deadline },
      { phase: 'send', subject: this.request.url.host, fail: (error) => this.#fail(error) },
    );
    this.#pending = { fail: () => waiting.stop(), whenOver() {} };
    body.isEmpty().then(
      (empty) => {
        waiting.stop();
        if (empty) this.request.body = undefined;
        if (!this.#over) this.#send(empty);
      },
      (error: unknown) => this.#fail(error),
    );
  }

  #send(toldOfEnd = false): void {
    const handler = this.#handler;
    const options: RequestOptions = {
      deadline: this.#deadline,
      headersTimeout: (this.#given.headersTimeout ?? this.#owner.settings.headersTimeout) || undefined,
      onAccepted: (pending) => {
        this.#pending = pending;
        if (this.#over) pending.fail(aborted());
      },
      onInformational: (head) => this.#onInformational(head),
      onSend: undefined,
    };
    const { body } = this.request;
    if ((handler.onBodySent || handler.onRequestSent) && !(body instanceof StreamedBody) && !toldOfEnd) {
      let told = false;
      options.onSend = () => {
        if (told) return;
        told = true;
        if (body !== undefined) this.bodyRead(body);
        this.bodyRead(undefined);
      };
    }
    try {
      const answer =
        this.#trace?.run(() => this.#owner.send(this.request, this.#given, options)) ??
        this.#owner.send(this.request, this.#given, options);
      answer.then(
        (response) => this.#onResponse(response),
        (error: unknown) => this.#onFailure(error),
      );
    } catch (error) {
      this.#onFailure(error);
    }
  }

  #onInformational(head: ResponseHead): void {
    // A 100 is the dispatcher's own business, and undici shows none.
    if (this.#over || head.status === 100) return;
    try {
      this.#giveHead(head.status, head.headers.raw, statusTextOf(head.reason));
    } catch (error) {
      this.#fail(error);
    }
  }

  #onResponse(response: HttpResponse): void {
    const { status } = response;
    this.#trace?.answered(status);
    if (this.request.method === 'CONNECT') {
      this.#onUpgrade(response, status < 300 ? response.socket : refusedTunnel(response));
    } else if (status === 101 && this.request.upgrade) this.#onUpgrade(response, response.socket);
    else if (this.#over) response.body.cancel();
    else if (status === 101) {
      this.#fail(
        undiciError('UND_ERR_SOCKET', `${this.request.url.host} switched protocols without being asked.`),
      );
    } else {
      this.#response = response;
      this.#feeding = true;
      try {
        this.#handler.onResponseStarted?.();
        if (!this.#over) this.#giveHead(status, response.headers.raw, statusTextOf(response.reason));
      } catch (error) {
        this.#fail(error);
      }
      this.#feeding = false;
      this.#feed();
    }
  }

  #giveHead(status: number, fields: readonly string[], reason: string): void {
    const handler = this.#handler;
    if (this.#takesController) {
      this.#fields = fields;
      this.#rawHeaders = undefined;
      handler.onResponseStart?.(this, status, headersByName(fields), reason);
    } else if (
      handler.onHeaders?.(status, toBuffers(fields), this.resume, reason) === false &&
      status >= 200
    ) {
      this.paused = true;
    }
  }

  #onUpgrade({ status, headers }: HttpResponse, socket: Duplex): void {
    if (!this.#finish(false)) {
      socket.destroy();
      return;
    }
    this.#trace?.end();
    const handler = this.#handler;
    this.#fields = headers.raw;
    this.#rawHeaders = undefined;
    try {
      if (this.#takesController) handler.onRequestUpgrade?.(this, status, headersByName(headers.raw), socket);
      else handler.onUpgrade?.(status, toBuffers(headers.raw), socket);
    } catch (error) {
      socket.destroy();
      this.#giveError(error);
    }
  }

  /** Gives the handler what has arrived of the body, for as long as it takes it. */
  readonly #feed = (): void => {
    const response = this.#response;
    if (response === undefined || this.#feeding) return;
    this.#feeding = true;
    // With no body there is nothing to hold back, and nobody would ask for more.
    while (!this.#over && (!this.paused || response.length === 0)) {
      let chunk: Uint8Array | null | undefined;
      try {
        chunk = response.body.pull(this.#feed);
      } catch (error) {
        this.#onFailure(error);
        break;
      }
      if (chunk === undefined) {
        this.#awaitBody();
        break;
      }
      if (chunk === null) this.#complete(response);
      else this.#giveData(chunk as Buffer);
    }
    this.#feeding = false;
    if (this.paused && !this.#over) this.#watchWhilePaused();
  };

  #giveData(chunk: Buffer): void {
    try {
      if (this.#takesController) this.#handler.onResponseData?.(this, chunk);
      else if (this.#handler.onData?.(chunk) === false) this.pause();
    } catch (error) {
      this.#fail(error);
    }
  }

  #awaitBody(): void {
    const limit = this.#given.bodyTimeout ?? this.#owner.settings.bodyTimeout;
    if (limit === 0) return;
    const onIdle = (): void => {
      const message = `${this.request.url.host} sent none of its body for ${limit} ms. If it is only slow, raise bodyTimeout.`;
      const error = new TimeoutError(message, { kind: 'idle', elapsed: limit, phase: 'body' });
      this.#fail(asUndici(error, 'UND_ERR_BODY_TIMEOUT'));
    };
    this.#bodyTimer ??= new IdleTimer(limit, onIdle, { keepAlive: false });
    this.#bodyTimer.restart();
  }

  /** A paused handler may never resume. It must still learn of a failure, and must not hold up `close`. */
  #watchWhilePaused(): void {
    if (this.#watchedWhilePaused) return;
    this.#watchedWhilePaused = true;
    this.#pending?.whenOver((failure) => {
      if (failure === undefined) {
        this.#trace?.end();
        this.#owner.release(this);
      } else if (this.paused) this.#onFailure(failure.reason);
      // It is reading again, and may pause once more before it reaches the failure.
      else this.#watchedWhilePaused = false;
    });
  }

  #complete({ trailers, status }: HttpResponse): void {
    // An interceptor may send a body that was withheld on to where a redirect leads.
    this.#finish(status < 300 || status >= 400);
    this.#trace?.end();
    const fields = trailers?.raw ?? NO_FIELDS;
    this.#trailers = fields;
    // A handler keeps its controller, and undici's outlive several collections. The exchange must not stay with them.
    this.#response = this.#pending = undefined;
    try {
      if (this.#takesController) this.#handler.onResponseEnd?.(this, headersByName(fields));
      else this.#handler.onComplete?.(toBuffers(fields));
    } catch (error) {
      this.#giveError(error);
    }
  }

  /** For a failure from beneath, which gets undici's code. */
  #onFailure(error: unknown): void {
    if (!this.#over) this.#fail(translate(error, this.request, this.#deadline, this.#response));
  }

  #fail(reason: unknown): void {
    if (!this.#finish(this.aborted)) return;
    // To give up a body is no failure of the call.
    const givenUp =
      this.#response !== undefined && (reason as HawserError | undefined)?.code === 'UND_ERR_ABORTED';
    if (givenUp) this.#trace?.end(false);
    else this.#trace?.fail(reason);
    this.#pending?.fail(reason);
    this.#response?.body.cancel();
    this.#giveError(reason);
  }

  #giveError(reason: unknown): void {
    try {
      giveError(this.#handler, this, reason);
    } catch (error) {
      // As in undici, it is an uncaught exception. It must not break off whatever ended this call.
      queueMicrotask(() => {
        throw error;
      });
    }
  }

  #finish(closeUntouchedBody: boolean): boolean {
    if (this.#over) return false;
    this.#over = true;
    this.#bodyTimer?.stop();
    const { body } = this.request;
    if (body instanceof StreamedBody) body.close(closeUntouchedBody);
    this.#owner.release(this);
    return true;
  }
}
