import type { EventFields, RouteSource } from '@hawser/core';
import { redactUrl } from '@hawser/core/kit';
import {
  alternativesOf,
  describeProxies,
  explainProxyFromEnv,
  isAlternatives,
  missedBypass,
  type ProxyChain,
  type ProxyChoice,
} from '@hawser/proxy';
import type { TransportOptions } from '../options.js';
import type { Route } from './route.js';

/** What decides the route when the request names none. */
export function sourceOf({ proxy, socketPath }: TransportOptions): RouteSource {
  if (typeof proxy === 'function') return 'function';
  return proxy === undefined && socketPath === undefined ? 'environment' : 'option';
}

const describe = (chain: ProxyChain): string[] => (chain === false ? [] : describeProxies(chain));

/** The fields of the `route` event. */
export function routeFields(
  url: URL,
  choice: ProxyChoice,
  route: Route,
  source: RouteSource,
): EventFields['route'] {
  const chains = alternativesOf(choice);
  const first = route.alternatives?.inOrder(url.hostname)[0]?.chain ?? (chains[0] as ProxyChain);
  const fields = { url: redactUrl(url), proxies: describe(first), source };
  if (isAlternatives(choice)) {
    const { anyOf: _, ...origin } = choice;
    return { ...fields, ...(chains.length > 1 && { anyOf: chains.map(describe) }), ...origin };
  }
  if (source !== 'environment') return fields;
  const found = explainProxyFromEnv(url);
  if (found === undefined) return { ...fields, source: 'none' };
  const { variable, bypass } = found;
  const missed = missedBypass(url);
  return { ...fields, variable, ...(bypass && { bypass }), ...(missed && { missed }) };
}
