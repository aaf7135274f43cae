import { type Resolver, systemResolver } from '@hawser/core';
import { asNodeLookup, checkDuration, checkOptionNames, type Lookup } from '@hawser/core/kit';
import { createResolver, type ResolverOptions } from '@hawser/dns';
import { isResolver } from '../options.js';

export type { Lookup };

/**
 * A `lookup` function for anything in Node, over a resolver or the options for one. The OS is asked by default.
 * Node gives it no deadline, so `timeout` can set one.
 *
 * @example
 * net.connect({ host: 'db.example', port: 5432, lookup: createLookup({ servers: ['192.0.2.53'] }) });
 */
export function createLookup(
  dns: Resolver | ResolverOptions = systemResolver,
  settings: { timeout?: number } = {},
): Lookup {
  checkOptionNames(settings, ['timeout'], 'createLookup');
  const { timeout } = settings;
  if (timeout !== undefined) checkDuration(timeout, 'timeout');
  return asNodeLookup(isResolver(dns) ? dns : createResolver(dns), timeout);
}
