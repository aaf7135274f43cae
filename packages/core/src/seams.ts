import type { Socket } from 'node:net';
import type { Deadline } from './deadline.js';

/** What a call was doing when it failed. The list may grow. */
export type Phase = 'queue' | 'dns' | 'connect' | 'proxy' | 'tls' | 'send' | 'headers' | 'body';

/** Every async call takes these. With both `timeout` and `deadline`, the earlier one holds. */
export interface CallOptions {
  /** Milliseconds from the start of the call. */
  timeout?: number;
  /** A budget that several calls can share, from `Deadline.after(ms)`. */
  deadline?: Deadline;
  /** Ends the call, which rejects with `signal.reason`. */
  signal?: AbortSignal;
}

/** One answer of a `Resolver`. */
export interface Address {
  /** An IP address; IPv6 has no brackets. */
  address: string;
  /** The address's IP version. */
  family: 4 | 6;
  /** Seconds for which the answer still holds, where the source says. */
  ttl?: number;
}

/**
 * Turns a name into addresses. Every package that looks names up takes one.
 *
 * @example
 * const resolver: Resolver = { lookup: async () => [{ address: '127.0.0.1', family: 4 }] };
 */
export interface Resolver {
  /** A dialer also tells the `port` that it will connect to, for overrides such as curl's --resolve. */
  lookup(host: string, options?: CallOptions & { family?: 4 | 6; port?: number }): Promise<Address[]>;
}

/** Where a `Dial` is to connect. */
export interface Target {
  /** A name or an IP address; IPv6 has no brackets. */
  host: string;
  /** From 1 to 65535. */
  port: number;
  /** For TLS: the name to send and to verify, if it is not `host`. */
  servername?: string;
  /** For TLS: the protocols to offer, such as `['h2', 'http/1.1']`. */
  alpn?: string[];
  /** A Unix socket or a Windows pipe, to connect to in place of `host` and `port`. */
  socketPath?: string;
}

/**
 * Opens a connection. On success the caller owns the socket and the deadline stops applying: the socket
 * is not flowing, holds any surplus bytes, and has an `error` listener. On failure nothing is left open.
 *
 * @example
 * const direct = createDialer();
 * const toStaging: Dial = (target, options) => direct({ ...target, host: 'staging.example' }, options);
 */
export type Dial = (target: Target, options?: CallOptions) => Promise<Socket>;

/** Bytes that are pulled without a stream object or a promise for each chunk. It has one reader. */
export interface ByteSource {
  /** True once the last byte has arrived, even if some are still to be pulled. */
  readonly complete: boolean;
  /**
   * Returns the next chunk, or `null` at the end. With nothing to give yet it returns `undefined`, and
   * calls `wake` once, later, when that changes. After the chunks that preceded a failure, it throws.
   */
  pull(wake: () => void): Uint8Array | null | undefined;
  /** Gives up what is left and frees what lies beneath. It may be called again, or after the end. */
  cancel(): void;
}
