import type { Agent } from 'node:https';
import { checkDuration, checkOptionNames } from '@hawser/core/kit';
import { defineAgent } from './agent-pool.js';
import { TRANSPORT_OPTIONS, type TransportOptions } from './options.js';
import { createTransport } from './transport.js';

/** These mean what they mean to `http.Agent`. */
export interface PoolOptions {
  /** On by default. */
  keepAlive?: boolean;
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

export interface AgentOptions extends TransportOptions, PoolOptions {}

const COUNTS = ['maxSockets', 'maxTotalSockets', 'maxFreeSockets'] as const;
const POOL_OPTIONS = ['keepAlive', 'keepAliveMsecs', ...COUNTS, 'scheduling', 'timeout', 'protocol'];

function checkPoolOptions(options: PoolOptions): void {
  for (const name of COUNTS) {
    const count = options[name];
    if (count !== undefined && !(count >= 1 && Math.floor(count) === count)) {
      throw new TypeError(`${name} must be a whole number, 1 or more, or Infinity.`);
    }
  }
  for (const name of ['keepAliveMsecs', 'timeout'] as const) {
    if (options[name] !== undefined) checkDuration(options[name], name);
  }
  if (typeof options.keepAlive !== 'boolean') throw new TypeError('keepAlive must be true or false.');
  if (![undefined, 'http:', 'https:'].includes(options.protocol)) {
    throw new TypeError('protocol must be "http:" or "https:", or be left out for both.');
  }
}

let TransportAgent: ReturnType<typeof defineAgent> | undefined;

/**
 * One `http.Agent` for http and https, whose connections are made by the transport. It has the type of
 * `https.Agent`, which clients accept for both.
 */
export function createAgent(options: AgentOptions = {}): Agent {
  checkOptionNames(options, [...TRANSPORT_OPTIONS, ...POOL_OPTIONS], 'createAgent');
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const part = (names: readonly string[]) =>
    Object.fromEntries(given.filter(([name]) => names.includes(name)));
  const pool: PoolOptions = { keepAlive: true, ...part(POOL_OPTIONS) };
  checkPoolOptions(pool);
  // Node's sockets cannot wait 2^31 ms or more, and spell "no limit" as 0.
  if ((pool.timeout ?? 0) >= 2 ** 31) pool.timeout = 0;
  // The class is made late because its base is in node:http, which is slow to load.
  TransportAgent ??= defineAgent();
  return new TransportAgent(createTransport(part(TRANSPORT_OPTIONS)), pool);
}
