import type { Duplex } from 'node:stream';
import { invalidArgument } from './errors.js';
import type { DispatchController, DispatchHandler } from './handler.js';
import { flatHeaders, headersByName, type ResponseHeaders, toBuffers } from './headers.js';

/** The caller and each interceptor may come from different versions of undici, and each knows one interface. */
export function withBothInterfaces(handler: DispatchHandler): Required<DispatchHandler> {
  if (typeof handler !== 'object' || handler === null) throw invalidArgument('handler must be an object.');
  if (handler instanceof Adapter) return handler as DispatchHandler as Required<DispatchHandler>;
  return typeof handler.onRequestStart === 'function' ? new ToController(handler) : new ToCallbacks(handler);
}

/** Passes on what the two interfaces share. */
class Adapter {
  protected readonly handler: DispatchHandler;

  constructor(handler: DispatchHandler) {
    this.handler = handler;
  }

  onBodySent(chunk: unknown): void {
    this.handler.onBodySent?.(chunk);
  }

  onRequestSent(): void {
    this.handler.onRequestSent?.();
  }

  onResponseStarted(): void {
    this.handler.onResponseStarted?.();
  }
}

const rawOf = (headers: ResponseHeaders): Buffer[] => toBuffers(flatHeaders(headers));

/** For a handler with the interface of undici 6. */
class ToCallbacks extends Adapter implements Required<DispatchHandler> {
  onConnect(abort: (reason?: Error) => void, context?: unknown): void {
    this.handler.onConnect?.(abort, context);
  }

  onUpgrade(status: number, headers: Buffer[], socket: Duplex): void {
    this.handler.onUpgrade?.(status, headers, socket);
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): unknown {
    return this.handler.onHeaders?.(status, headers, resume, statusText);
  }

  onData(chunk: Buffer): unknown {
    return this.handler.onData?.(chunk);
  }

  onComplete(trailers: Buffer[]): void {
    this.handler.onComplete?.(trailers);
  }

  onError(error: Error): void {
    if (this.handler.onError === undefined) throw error;
    this.handler.onError(error);
  }

  onRequestStart(controller: DispatchController, context: unknown): void {
    this.onConnect((reason) => controller.abort(reason), context);
  }

  onRequestUpgrade(
    _controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    socket: Duplex,
  ): void {
    this.onUpgrade(status, rawOf(headers), socket);
  }

  onResponseStart(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    statusText = '',
  ): void {
    const wanted = this.onHeaders(status, rawOf(headers), () => controller.resume(), statusText);
    if (wanted === false && status >= 200) controller.pause();
  }

  onResponseData(controller: DispatchController, chunk: Buffer): void {
    if (this.onData(chunk) === false) controller.pause();
  }

  onResponseEnd(_controller: DispatchController, trailers: ResponseHeaders): void {
    this.onComplete(rawOf(trailers));
  }

  onResponseError(_controller: DispatchController, error: Error): void {
    this.onError(error);
  }
}

/** A controller over the callbacks of undici 6. */
class CallbackController implements DispatchController {
  aborted = false;
  paused = false;
  reason: Error | null = null;
  rawHeaders: unknown = null;
  rawTrailers: unknown = null;
  onAbort: ((reason?: Error) => void) | undefined;
  onResume: (() => void) | undefined;

  abort(reason?: Error): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason ?? null;
    this.onAbort?.(reason);
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.onResume?.();
  }
}

/** For a handler with the interface of undici 7 and 8. */
class ToController extends Adapter implements Required<DispatchHandler> {
  readonly #controller = new CallbackController();

  onRequestStart(controller: DispatchController, context: unknown): void {
    this.handler.onRequestStart?.(controller, context);
  }

  onRequestUpgrade(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    socket: Duplex,
  ): void {
    this.handler.onRequestUpgrade?.(controller, status, headers, socket);
  }

  onResponseStart(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    statusText?: string,
  ): void {
    this.handler.onResponseStart?.(controller, status, headers, statusText);
  }

  onResponseData(controller: DispatchController, chunk: Buffer): void {
    this.handler.onResponseData?.(controller, chunk);
  }

  onResponseEnd(controller: DispatchController, trailers: ResponseHeaders): void {
    this.handler.onResponseEnd?.(controller, trailers);
  }

  onResponseError(controller: DispatchController, error: Error): void {
    if (this.handler.onResponseError === undefined) throw error;
    this.handler.onResponseError(controller, error);
  }

  onConnect(abort: (reason?: Error) => void, context?: unknown): void {
    this.#controller.onAbort = abort;
    this.onRequestStart(this.#controller, context);
  }

  onUpgrade(status: number, headers: Buffer[], socket: Duplex): void {
    this.#controller.rawHeaders = headers;
    this.onRequestUpgrade(this.#controller, status, headersByName(headers), socket);
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): boolean {
    this.#controller.onResume = resume;
    this.#controller.rawHeaders = headers;
    this.onResponseStart(this.#controller, status, headersByName(headers), statusText);
    return !this.#controller.paused;
  }

  onData(chunk: Buffer): boolean {
    this.onResponseData(this.#controller, chunk);
    return !this.#controller.paused;
  }

  onComplete(trailers: Buffer[]): void {
    this.#controller.rawTrailers = trailers;
    this.onResponseEnd(this.#controller, headersByName(trailers ?? []));
  }

  onError(error: Error): void {
    this.onResponseError(this.#controller, error);
  }
}
