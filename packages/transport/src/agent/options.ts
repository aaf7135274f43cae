import type { OnEvent } from '@hawser/core';
import { checkDuration, checkFlag } from '@hawser/core/kit';
import type { TransportOptions } from '../options.js';

/** These mean what they mean to `http.Agent`. */
export interface PoolOptions {
  /** On by default. */
  keepAlive?: boolean;
  /** The silence before TCP's keep-alive probes begin: a minute by default. */
  keepAliveMsecs?: number;
  maxSockets?: number;
  maxTotalSockets?: number;
  maxFreeSockets?: number;
  scheduling?: 'fifo' | 'lifo';
  /** After this much silence a request emits `timeout`, and an idle connection is closed. */
  timeout?: number;
  /** Ties the agent to one scheme, as it must be to serve as a `globalAgent`. */
  protocol?: 'http:' | 'https:';
}

/** The options of `createAgent`: the transport's, and those of Node's pool. */
export interface AgentOptions extends TransportOptions, PoolOptions {
  /** Milliseconds from a request to the last byte of its response, after which it fails with a `TimeoutError`. */
  totalTimeout?: number;
  /** Hears what each request does, from `start` to its one `end` or `error`. A request may have its own. */
  onEvent?: OnEvent;
}

const COUNTS = ['maxSockets', 'maxTotalSockets', 'maxFreeSockets'] as const;
export const POOL_OPTIONS = ['keepAlive', 'keepAliveMsecs', ...COUNTS, 'scheduling', 'timeout', 'protocol'];

export function checkPoolOptions(options: PoolOptions): void {
  for (const name of COUNTS) {
    const count = options[name];
    if (count !== undefined && !(count >= 1 && Math.floor(count) === count)) {
      throw new TypeError(`${name} must be a whole number, 1 or more, or Infinity.`);
    }
  }
  for (const name of ['keepAliveMsecs', 'timeout'] as const) {
    if (options[name] !== undefined) checkDuration(options[name], name);
  }
  checkFlag(options.keepAlive, 'keepAlive');
  if (![undefined, 'http:', 'https:'].includes(options.protocol)) {
    throw new TypeError('protocol must be "http:" or "https:", or be left out for both.');
  }
}
