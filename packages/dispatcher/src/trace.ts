import type { OnEvent } from '@hawser/core';
import { addedListeners, beginCall, isHeard, type Trace } from '@hawser/core/kit';
import type { DispatchOptions } from './request.js';

/** Begins the events of one dispatch, if anybody listens. `options` have not been checked yet. */
export function traceDispatch(options: DispatchOptions, byDefault: OnEvent | undefined): Trace | undefined {
  const own = typeof options?.onEvent === 'function' ? options.onEvent : byDefault;
  const added = addedListeners(options);
  if (own === undefined && added === undefined && !isHeard()) return undefined;
  const { origin, path, method } = Object(options) as DispatchOptions;
  const base = origin instanceof URL || typeof origin === 'string' ? URL.parse(String(origin)) : null;
  const url = base && base.origin + (typeof path === 'string' && path.startsWith('/') ? path : '');
  return beginCall('dispatcher', method, url, [...(added ?? []), ...(own ? [own] : [])]);
}
