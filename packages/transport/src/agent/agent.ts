import type { Agent } from 'node:https';
import { checkDuration, checkOnEvent, checkOptionNames } from '@hawser/core/kit';
import { TRANSPORT_OPTIONS } from '../options.js';
import { createTransport } from '../transport.js';
import { defineAgent } from './node-agent.js';
import { type AgentOptions, checkPoolOptions, POOL_OPTIONS, type PoolOptions } from './options.js';

let TransportAgent: ReturnType<typeof defineAgent> | undefined;

/**
 * One `http.Agent` for http and https, whose connections are made by the transport. It has the type of
 * `https.Agent`, which clients accept for both. Connections are kept alive by default. A bad option throws a
 * `TypeError`.
 *
 * @example
 * const agent = createAgent({ dns: { servers: ['192.0.2.53'] }, allow: publicOnly });
 * https.get('https://example.com/', { agent }, (response) => response.pipe(process.stdout));
 */
export function createAgent(options: AgentOptions = {}): Agent {
  checkOptionNames(
    options,
    [...TRANSPORT_OPTIONS, ...POOL_OPTIONS, 'totalTimeout', 'onEvent'],
    'createAgent',
  );
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const part = (names: readonly string[]) =>
    Object.fromEntries(given.filter(([name]) => names.includes(name)));
  const pool: PoolOptions = { keepAlive: true, ...part(POOL_OPTIONS) };
  checkPoolOptions(pool);
  const { totalTimeout } = options;
  if (totalTimeout !== undefined) checkDuration(totalTimeout, 'totalTimeout');
  // Node's sockets cannot wait 2^31 ms or more, and spell "no limit" as 0.
  if ((pool.timeout ?? 0) >= 2 ** 31) pool.timeout = 0;
  // The class is made late because its base is in node:http, which is slow to load.
  TransportAgent ??= defineAgent();
  return new TransportAgent(
    createTransport(part(TRANSPORT_OPTIONS)),
    pool,
    totalTimeout,
    checkOnEvent(options.onEvent),
  );
}
