import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { watch } from '@hawser/core/kit';
import { aborted, invalidArgument, undiciError } from '../errors.js';
import type { DispatchController, DispatchHandler } from '../handler.js';
import { flatHeaders, latin1, type ResponseHeaders } from '../headers.js';
import type { DispatchOptions } from '../request.js';
import { destroyStream, isStream } from '../request-body.js';

/** What `request`, `stream` and `pipeline` take. */
export interface RequestOptions extends Omit<DispatchOptions, 'method'> {
  /** GET by default. */
  method?: string;
  /** An `AbortSignal`, or an emitter of `abort`. */
  signal?: AbortSignal | EventEmitter | null;
  /** Comes back with the response. */
  opaque?: unknown;
  /** Called for each 1xx response, such as 103 Early Hints. */
  onInfo?: (info: { statusCode: number; headers: ResponseHeaders }) => void;
  /** With `raw`, headers come as name, value, name, value… */
  responseHeaders?: 'raw' | null;
  /** How much of the body its stream reads ahead: 64 KiB by default. */
  highWaterMark?: number;
}

/** The head of a response, as the methods of a dispatcher give it. */
export interface ResponseStart {
  statusCode: number;
  statusText: string;
  headers: ResponseHeaders;
  /** From the options. */
  opaque: unknown;
  /** What the interceptors tell, such as the `history` of redirects. */
  context: unknown;
}

/** The part of a dispatcher that its methods are built on. */
export interface Dispatching {
  dispatch(options: DispatchOptions, handler: DispatchHandler): boolean;
}

/** What differs from one method to another. */
export interface Receiver {
  start?(head: ResponseStart, controller: DispatchController, type: string): void;
  /** Returns false to pause. */
  data?(chunk: Buffer): boolean;
  end?(trailers: ResponseHeaders): void;
  upgrade?(head: ResponseStart, socket: Duplex): void;
  /** Called at most once. After `end`, only an abort or a throw from `end` leads here. */
  error(error: Error): void;
}

/** What the methods share: their checks, the signal, 1xx responses, and the request's body after a failure. */
export class MethodHandler implements DispatchHandler {
  readonly #options: RequestOptions;
  readonly #receiver: Receiver;
  #controller: DispatchController | undefined;
  #context: unknown;
  #stopListening: (() => void) | undefined;
  #failure: { error: Error } | undefined;

  constructor(options: RequestOptions, receiver: Receiver) {
    this.#options = options;
    this.#receiver = receiver;
  }

  /** Dispatches the request. A fault in the options goes to the receiver like any other. */
  send(dispatcher: Dispatching, overrides?: Partial<DispatchOptions>): void {
    try {
      const options = this.#options;
      checkOptions(options, this.#receiver.upgrade !== undefined);
      this.#listen(options.signal);
      if (this.#failure === undefined)
        dispatcher.dispatch(Object.assign({}, options, { method: options.method ?? 'GET' }, overrides), this);
    } catch (error) {
      this.abort(error as Error);
    }
  }

  /** Ends the request from the caller's side. */
  abort(error: Error): void {
    this.onResponseError(undefined, error);
    this.#controller?.abort(error);
  }

  /** The caller is done with the response, so the signal has nothing left to end. */
  release(): void {
    this.#stopListening?.();
  }

  onRequestStart(controller: DispatchController, context: unknown): void {
    this.#controller = controller;
    this.#context = context;
    if (this.#failure !== undefined) controller.abort(this.#failure.error);
  }

  onRequestUpgrade(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    socket: Duplex,
  ): void {
    this.release();
    if (this.#receiver.upgrade === undefined)
      throw invalidArgument('Use upgrade() for a request with upgrade.');
    this.#receiver.upgrade(this.#head(controller, status, headers, ''), socket);
  }

  onResponseStart(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    statusText = '',
  ): void {
    if (this.#failure !== undefined) return;
    const head = this.#head(controller, status, headers, statusText);
    if (status < 200) this.#options.onInfo?.({ statusCode: status, headers: head.headers });
    else if (this.#receiver.start !== undefined)
      this.#receiver.start(head, controller, String(headers['content-type'] ?? ''));
    else throw undiciError('UND_ERR_SOCKET', `The server did not switch protocols, but answered ${status}.`);
  }

  onResponseData(controller: DispatchController, chunk: Buffer): void {
    if (this.#failure === undefined && this.#receiver.data?.(chunk) === false) controller.pause();
  }

  onResponseEnd(_controller: DispatchController, trailers: ResponseHeaders): void {
    if (this.#failure === undefined) this.#receiver.end?.(trailers ?? {});
  }

  onResponseError(_controller: DispatchController | undefined, error: Error): void {
    if (this.#failure !== undefined) return;
    this.#failure = { error };
    this.release();
    this.#receiver.error(error);
    const body = this.#options?.body;
    if (isStream(body)) destroyStream(body.on('error', () => {}));
  }

  #head(
    controller: DispatchController,
    statusCode: number,
    byName: ResponseHeaders,
    statusText: string,
  ): ResponseStart {
    const { opaque = null, responseHeaders } = this.#options;
    let headers: unknown = byName;
    if (responseHeaders === 'raw') {
      const raw = controller.rawHeaders;
      headers = Array.isArray(raw) ? raw.map(latin1) : flatHeaders(byName);
    }
    return { statusCode, statusText, headers: headers as ResponseHeaders, opaque, context: this.#context };
  }

  #listen(signal: RequestOptions['signal']): void {
    if (!signal) return;
    const abort = (): void => this.abort((signal as AbortSignal).reason ?? aborted());
    if ((signal as AbortSignal).aborted) abort();
    else if ('addEventListener' in signal) {
      // Requests that share a signal share one listener, since Node warns at the eleventh.
      const watching = watch({ signal }, { phase: 'queue', subject: '', fail: abort });
      this.#stopListening = () => watching.stop();
    } else {
      signal.on('abort', abort);
      this.#stopListening = () => signal.removeListener('abort', abort);
    }
  }
}

function checkOptions(options: RequestOptions, upgrades: boolean): void {
  if (typeof options !== 'object' || options === null)
    throw invalidArgument('The options must be an object.');
  const { signal, method, onInfo, highWaterMark = 0 } = options;
  if (
    signal &&
    typeof (signal as EventEmitter).on !== 'function' &&
    typeof (signal as AbortSignal).addEventListener !== 'function'
  ) {
    throw invalidArgument('signal must be an AbortSignal or an EventEmitter.');
  }
  if (method === 'CONNECT' && !upgrades) throw invalidArgument('Use connect() for the method CONNECT.');
  if (onInfo && typeof onInfo !== 'function') throw invalidArgument('onInfo must be a function.');
  if (!Number.isInteger(highWaterMark ?? 0) || highWaterMark < 0) {
    throw invalidArgument('highWaterMark must be a whole number, 0 or more.');
  }
  if (Reflect.get(options, 'throwOnError')) {
    throw invalidArgument("throwOnError is not supported. Compose undici's responseError interceptor.");
  }
}
