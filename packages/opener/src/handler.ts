import type { BodySource } from '@hawser/body';
import type { Deadline } from '@hawser/core';
import type { HeadersInit } from './headers.js';
import type { Request } from './request.js';
import type { Response } from './response.js';

type Later<T> = T | PromiseLike<T>;
// biome-ignore lint/suspicious/noConfusingVoidType: a stage that returns nothing must type-check
type Nothing = undefined | void;

/** What a handler gives to have a response made, under the call's limits. A fetch `Response` is one. */
export interface Reply {
  /** 200 by default. */
  status?: number;
  reason?: string;
  headers?: HeadersInit;
  /** Text, bytes, a stream or an async iterable. It is not decompressed. */
  body?: string | BodySource | null;
}

/** The call that a stage is part of. It can be passed as the options of any Hawser function. */
export interface Context {
  readonly deadline: Deadline;
  readonly signal: AbortSignal | undefined;
  /** Takes another request through all the stages, inside this call's deadline and with its options. */
  open(request: Request | string | URL): Promise<Response>;
}

/** Asks the later handlers to open the request, or another in its place. */
export type Next = (request?: Request) => Promise<Response>;

type ErrorStage = (
  request: Request,
  response: Response,
  context: Context,
) => Later<Response | Reply | Nothing>;

/** urllib's stages. Each runs over all handlers, lowest `order` first; returning nothing changes nothing. */
export interface Handler {
  /** 500 by default. Among equals, the one added first goes first, and default handlers go last. */
  readonly order?: number;
  /** The schemes that it is asked about; all by default. */
  readonly schemes?: readonly string[];
  /** Changes the request, or returns another. */
  request?(request: Request, context: Context): Later<Request | Nothing>;
  /** The first to return something has opened the URL. `next` asks the later handlers, as often as needed. */
  open?(request: Request, context: Context, next: Next): Later<Response | Reply | Nothing>;
  /** Sees every response, and may return another. */
  response?(request: Request, response: Response, context: Context): Later<Response | Reply | Nothing>;
  /** For a status outside 2xx; as an object, for the statuses that it names. The first to return something wins. */
  error?: ErrorStage | Readonly<Record<number, ErrorStage>>;
  /** Called by `opener.close()`. */
  close?(): Later<void>;
}

export const DEFAULT_ORDER = 500;
