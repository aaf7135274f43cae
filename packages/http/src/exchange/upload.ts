import type { AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { HawserError } from '@hawser/core';
import { type Limits, toHawserError } from '@hawser/core/kit';
import { checkHeader } from '@hawser/wire';
import type { Chunks } from '../message.js';
import type { Outgoing } from './outgoing.js';

// Written a piece at a time, so that progress shows and TLS never copies a whole large body.
export const PIECE = 256 * 1024;
// As curl: many servers never answer Expect, so the body follows anyway (RFC 9110 §10.1.1).
const CONTINUE_WAIT = 1000;
// A longer delay makes setTimeout fire at once.
const MAX_DELAY = 2 ** 31 - 1;
const WRITES_PER_TURN = 64;

export interface UploadSink {
  /** Calls `done` when the bytes have been handed on. It need not if the connection has failed. */
  write(piece: Uint8Array, done: () => void): void;
  end(trailers: readonly string[], done: () => void): void;
}

/** The exchange as its upload sees it. */
export interface UploadOwner {
  readonly request: Outgoing;
  readonly limits: Limits;
  readonly context: AsyncResource;
  progress(): void;
  sent(): void;
  fail(reason: unknown): void;
}

/** A Node stream that fails before its upload begins must not crash the process. Reading it reports that. */
export function holdErrors(body: object): void {
  (body as Partial<NodeJS.EventEmitter>).on?.('error', () => {});
}

/** Moves a request's body to a connection, as fast as the connection takes it. */
export class Upload {
  /** All of it has been handed to the connection. */
  finished = false;
  begun = false;
  /** It has read from a source that cannot be read again. */
  spent = false;
  /** It waits for its source or for a 100 Continue, which does not count toward `idleTimeout`. */
  waiting = false;
  readonly #exchange: UploadOwner;
  #stopped = false;
  #sink: UploadSink | undefined;
  #timer: NodeJS.Timeout | undefined;
  #release: (() => void) | undefined;

  constructor(exchange: UploadOwner) {
    this.#exchange = exchange;
  }

  start(sink: UploadSink): void {
    this.#sink = sink;
    if (!this.#exchange.request.expectsContinue) {
      this.proceed();
      return;
    }
    this.waiting = true;
    const left = this.#exchange.limits.deadline?.remaining() ?? Number.POSITIVE_INFINITY;
    const { continueTimeout = CONTINUE_WAIT } = this.#exchange.request;
    this.#timer = setTimeout(() => this.proceed(), Math.min(continueTimeout, left / 2, MAX_DELAY));
  }

  proceed(): void {
    const sink = this.#sink;
    if (sink === undefined || this.begun || this.#stopped) return;
    this.begun = true;
    clearTimeout(this.#timer);
    this.#exchange.context.runInAsyncScope(this.#pump, this, sink).catch((error: unknown) => {
      if (this.#stopped) return;
      this.#exchange.fail(
        error instanceof TypeError
          ? error
          : toHawserError(error, 'send', 'The request body could not be read'),
      );
    });
  }

  /** All of it has been written: by this class, or by a connection that sent it together with the head. */
  done(): void {
    this.finished = true;
    this.#exchange.sent();
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    clearTimeout(this.#timer);
    if (this.#release !== undefined) this.#exchange.context.runInAsyncScope(this.#release);
  }

  async #pump(sink: UploadSink): Promise<void> {
    const { length, trailers } = this.#exchange.request;
    const next = this.#open();
    let total = 0;
    let turn = 0;
    for (;;) {
      this.waiting = true;
      const { done, value } = await next();
      this.waiting = false;
      if (this.#stopped) return;
      this.#exchange.progress();
      if (done) break;
      const chunk = toBytes(value);
      total += chunk.length;
      if (length !== undefined && total > length) throw wrongLength(length, 'more');
      for (let at = 0; at < chunk.length; at += PIECE) {
        // The server may answer as soon as it has the last byte, before the source has said that it is done.
        if (total === length && at + PIECE >= chunk.length) this.finished = true;
        await new Promise<void>((resolve) => sink.write(chunk.subarray(at, at + PIECE), resolve));
        if (this.#stopped) return;
        this.#exchange.progress();
      }
      // A source and a socket that never block would otherwise starve the deadline and the response.
      if (++turn % WRITES_PER_TURN === 0) await setImmediate();
      if (this.#stopped) return;
    }
    this.#release = undefined;
    if (length !== undefined && total < length) throw wrongLength(length, `only ${total}`);
    const fields = trailers?.() ?? [];
    if (!Array.isArray(fields)) {
      throw new TypeError('trailers must return a flat array, and not a promise: name, value, name, value…');
    }
    for (let at = 0; at < fields.length; at += 2) checkHeader(fields[at] as string, fields[at + 1] as string);
    sink.end(fields, () => this.done());
  }

  #open(): () => Promise<{ done?: boolean; value?: unknown }> | { done?: boolean; value?: unknown } {
    const { body } = this.#exchange.request;
    if (body instanceof Uint8Array) {
      const once = [body].values();
      return () => once.next();
    }
    this.spent = typeof body !== 'function';
    const source = (typeof body === 'function' ? body() : body) as Chunks & {
      getReader?: () => { read(): Promise<IteratorResult<unknown>>; cancel(): Promise<void> };
      destroy?: () => void;
    };
    // An iterator's return() waits behind a pending next(), so streams are ended directly.
    const reader = source.getReader?.();
    if (reader !== undefined) {
      this.#release = () => void reader.cancel().catch(() => {});
      return () => reader.read();
    }
    const iterator = source[Symbol.asyncIterator]();
    this.#release = () => {
      source.destroy?.();
      Promise.resolve()
        .then(() => iterator.return?.())
        .catch(() => {});
    };
    return () => iterator.next();
  }
}

function toBytes(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  if (typeof chunk === 'string') return Buffer.from(chunk);
  throw new TypeError(`The request body gave a chunk of type ${typeof chunk}. Give strings or Uint8Arrays.`);
}

function wrongLength(length: number, found: string): HawserError {
  return new HawserError(
    `Content-Length is ${length}, but the request body had ${found}. Correct the header, or leave it out.`,
    { code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH', phase: 'send' },
  );
}
