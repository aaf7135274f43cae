import type { EventFields, RouteSource } from '@hawser/core';
import { redactUrl } from '@hawser/core/kit';
import { describeProxies, explainProxyFromEnv } from '@hawser/proxy';
import type { ProxyChoice, TransportOptions } from './options.js';

/** What decides the route when the request names none. */
export function sourceOf({ proxy, socketPath }: TransportOptions): RouteSource {
  if (typeof proxy === 'function') return 'function';
  return proxy === undefined && socketPath === undefined ? 'environment' : 'option';
}

/** The fields of the `route` event. */
export function routeFields(url: URL, choice: ProxyChoice, source: RouteSource): EventFields['route'] {
  const fields = { url: redactUrl(url), proxies: choice === false ? [] : describeProxies(choice), source };
  if (source !== 'environment') return fields;
  const found = explainProxyFromEnv(url);
  if (found === undefined) return { ...fields, source: 'none' };
  const { variable, bypass } = found;
  return { ...fields, variable, ...(bypass && { bypass }) };
}
