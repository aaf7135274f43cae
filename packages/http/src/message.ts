import type { Socket } from 'node:net';
import type { ByteSource, CallOptions } from '@hawser/core';
import type { HeaderFields } from '@hawser/wire';

export type Chunks = AsyncIterable<Uint8Array | string>;

export interface HttpRequest {
  /** `http:` or `https:`. Its credentials and fragment are not sent. */
  url: URL | string;
  /** GET by default. */
  method?: string;
  /** Name, value, name, value… Host and the body's framing are added where they are missing. */
  headers?: readonly string[];
  /** A function is called for each attempt, so a body given that way can be sent again. */
  body?: Uint8Array | Chunks | (() => Chunks);
  /** Called when the body has been sent; returns name, value, name, value… */
  trailers?: () => readonly string[];
}

export interface RequestOptions extends CallOptions {
  /** The longest that the server may take no byte of the request and send none of the response head. */
  idleTimeout?: number;
}

export interface Remote {
  address: string;
  port: number;
  family: 4 | 6;
}

export interface HttpResponse {
  /** `1.0`, `1.1` or `2`. */
  readonly version: string;
  readonly status: number;
  readonly reason: string;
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
  /** When the head arrived, and when the body had, on the scale of `performance.now()`. */
  readonly headAt: number;
  readonly endAt: number | undefined;
}
