import type { Socket } from 'node:net';
import type { ByteSource, CallOptions } from '@hawser/core';
import type { HeaderFields, ReadingOptions, ResponseHead } from '@hawser/wire';

/** A streamed request body. Strings are sent as UTF-8. */
export type Chunks = AsyncIterable<Uint8Array | string>;

/** How a request that goes over HTTP/1 is written, and how its response is read. */
export interface Http1Options extends ReadingOptions {
  /** `1.1` by default. With `1.0`, a body needs a known length, and the connection is not used again. */
  version?: '1.0' | '1.1';
}

/** What `pool.request` sends. */
export interface HttpRequest {
  /** `http:` or `https:`. Its credentials and fragment are not sent. */
  url: URL | string;
  /**
   * Sent exactly as it is, in place of the URL's path and query. With `absoluteForm`, one that begins with `/`
   * gets the URL's origin before it.
   */
  target?: string;
  /** For old or broken servers. It has no effect over HTTP/2. */
  http1?: Http1Options;
  /** How long a body with `Expect: 100-continue` waits for the server's word, in milliseconds: 1000 by default. */
  continueTimeout?: number;
  /** GET by default. */
  method?: string;
  /** Name, value, name, value… Host and the body's framing are added where they are missing. */
  headers?: readonly string[];
  /** A function is called for each attempt, so a body given that way can be sent again. */
  body?: Uint8Array | Chunks | (() => Chunks);
  /** Called when the body has been sent; returns name, value, name, value… */
  trailers?: () => readonly string[];
  /**
   * Whether it may be sent again when a kept connection closes before any answer. By default that is so for
   * GET, HEAD, OPTIONS, TRACE, PUT and DELETE (RFC 9110 §9.2.2).
   */
  idempotent?: boolean;
  /**
   * After a 101, or a 2xx to CONNECT, the response's `socket` leaves the pool and is the caller's to close.
   * It is not flowing, and holds the bytes that followed the head. It needs a pool without `http2`.
   */
  upgrade?: boolean;
}

/** A request that the pool has taken. */
export interface PendingRequest {
  /** Ends it with this reason, in whatever phase it is, as a signal would. It does nothing once it is over. */
  fail(reason: unknown): void;
  /** Calls back when the response has all arrived or has failed, whether or not it is being read. One callback is kept. */
  whenOver(callback: (failure: { reason: unknown } | undefined) => void): void;
}

/** The limits and callbacks of one request. Callbacks run in the caller's async context. */
export interface RequestOptions extends CallOptions {
  /** The longest that the server may take no byte of the request and send none of the response head. */
  idleTimeout?: number;
  /** In place of `idleTimeout`, and like it, but only a whole head counts as an answer: one that drips runs out. */
  headersTimeout?: number;
  /** Called before `request` returns, with a way to end the request that costs less than a signal. */
  onAccepted?: (request: PendingRequest) => void;
  /** Called when the request has a connection and begins to leave, once for each attempt. A throw fails it. */
  onSend?: () => void;
  /** Called for each 1xx response other than 101, such as 103 Early Hints. A throw fails the request. */
  onInformational?: (head: ResponseHead) => void;
}

/** The other end of a connection. */
export interface Remote {
  /** An IP address; IPv6 has no brackets. */
  address: string;
  port: number;
  family: 4 | 6;
}

/** A response whose head has arrived. Read or cancel its `body`. */
export interface HttpResponse {
  /** `1.0`, `1.1` or `2`. */
  readonly version: string;
  /** The status code, such as 200. */
  readonly status: number;
  /** The reason phrase, which is empty over HTTP/2. */
  readonly reason: string;
  /** The header fields as received. */
  readonly headers: HeaderFields;
  /** The length of the body on the wire, where the head states it. */
  readonly length: number | undefined;
  /** It holds the connection until it has all arrived, is cancelled, or the deadline passes. */
  readonly body: ByteSource & AsyncIterable<Uint8Array>;
  /** Set when the body has all arrived, if the server sent any. */
  readonly trailers: HeaderFields | undefined;
  /** For `tlsInfo` and `milestones` only: it stays the pool's, and may already serve another request. */
  readonly socket: Socket;
  /** The other end of the socket (a proxy, if there is one); undefined for a Unix socket. */
  readonly remote: Remote | undefined;
  /** Whether the connection had carried a request before. */
  readonly reused: boolean;
  /** The server refused a request with `Expect: 100-continue` before any of its body had been read. */
  readonly bodyWithheld: boolean;
  /** When the head arrived, on the scale of `performance.now()`. */
  readonly headAt: number;
  /** When the last byte of the body arrived, on the same scale. */
  readonly endAt: number | undefined;
}
