import type { Duplex } from 'node:stream';
import { invalidArgument } from './errors.js';
import type { ResponseHeaders } from './headers.js';

/** How a handler steers its request. */
export interface DispatchController {
  readonly aborted: boolean;
  readonly paused: boolean;
  /** What it was aborted with. */
  readonly reason: Error | null;
  /** Name, value, name, value…, as received. */
  rawHeaders?: unknown;
  /** The same for the trailers. */
  rawTrailers?: unknown;
  abort(reason?: Error): void;
  pause(): void;
  resume(): void;
}

/**
 * Receives a response, by either of undici's interfaces: that of undici 7 and 8 if it has `onRequestStart`, and
 * otherwise that of undici 6, from `onConnect` to `onError`.
 */
export interface DispatchHandler {
  onRequestStart?(controller: DispatchController, context: unknown): void;
  onRequestUpgrade?(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    socket: Duplex,
  ): void;
  onResponseStart?(
    controller: DispatchController,
    status: number,
    headers: ResponseHeaders,
    statusText?: string,
  ): void;
  onResponseData?(controller: DispatchController, chunk: Buffer): void;
  onResponseEnd?(controller: DispatchController, trailers: ResponseHeaders): void;
  onResponseError?(controller: DispatchController, error: Error): void;

  onConnect?(abort: (reason?: Error) => void, context?: unknown): void;
  onUpgrade?(status: number, headers: Buffer[], socket: Duplex): void;
  /** Returning `false` pauses the body until `resume` is called. */
  onHeaders?(status: number, headers: Buffer[], resume: () => void, statusText: string): unknown;
  /** Returning `false` pauses the body. */
  onData?(chunk: Buffer): unknown;
  onComplete?(trailers: Buffer[]): void;
  onError?(error: Error): void;

  onBodySent?(chunk: unknown, ...more: never[]): void;
  onRequestSent?(): void;
  onResponseStarted?(): void;
}

/** Throws unless the handler has all the methods of one of the two interfaces. */
export function checkHandler(handler: DispatchHandler, upgrade: boolean): void {
  if (typeof handler.onRequestStart === 'function') return;
  const hasAll =
    typeof handler.onConnect === 'function' &&
    typeof handler.onError === 'function' &&
    (upgrade
      ? typeof handler.onUpgrade === 'function'
      : typeof handler.onHeaders === 'function' &&
        typeof handler.onData === 'function' &&
        typeof handler.onComplete === 'function');
  if (hasAll) return;
  const rest = upgrade ? 'onUpgrade' : 'onHeaders, onData, onComplete';
  throw invalidArgument(`handler must have the method onRequestStart, or onConnect, ${rest} and onError.`);
}

/** Reports an error to the handler, or throws it if the handler has no method for that. */
export function giveError(handler: DispatchHandler, controller: DispatchController, error: unknown): void {
  if (handler.onResponseError && (handler.onRequestStart || !handler.onError)) {
    handler.onResponseError(controller, error as Error);
  } else if (typeof handler.onError === 'function') handler.onError(error as Error);
  else throw error;
}
