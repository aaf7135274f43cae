import { proxyFromEnv } from '@hawser/proxy';
import type { ProxyChoice } from '@hawser/transport';
import type { Call } from './call.js';
import { type Request, stateOf } from './request.js';

/**
 * The proxies that the transport would choose for this request. A `proxy` function may answer differently
 * each time, so a handler that needs the route more than once sets this choice on its copy of the request.
 */
export function chooseProxy(request: Request, call: Call): ProxyChoice {
  const { url, proxy: own } = stateOf(request);
  const set = own ?? stateOf(call.first).proxy;
  if (set !== undefined && set !== null) return set;
  const { proxy, socketPath } = call.settings.transport.options;
  if (proxy === undefined) return socketPath === undefined ? (proxyFromEnv(url) ?? false) : false;
  const choice = typeof proxy === 'function' ? proxy(new URL(url)) : proxy;
  if (!(choice instanceof Promise)) return choice ?? false;
  choice.catch(() => {});
  throw new TypeError('The proxy function must return its choice at once, not a promise.');
}
