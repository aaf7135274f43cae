import { invalidArgument } from './errors.js';
import type { DispatchHandler } from './handler.js';
import { withBothInterfaces } from './handler-adapters.js';
import type { DispatchOptions } from './request.js';

/** Sends a request, and feeds its response to the handler. */
export type Dispatch = (options: DispatchOptions, handler: DispatchHandler) => boolean;

/** Wraps a `Dispatch` in another. */
export type Interceptor = (dispatch: Dispatch) => Dispatch;

/** An interceptor of undici 6, 7 or 8, each of which has types of its own. */
export type UndiciInterceptor = (dispatch: never) => unknown;

/** The last interceptor is the outermost. */
export function compose(
  innermost: Dispatch,
  interceptors: readonly (Interceptor | null | undefined)[],
): Dispatch {
  const kinds: unknown[] = [];
  let dispatch = innermost;
  for (const interceptor of interceptors) {
    if (interceptor === undefined || interceptor === null) continue;
    if (typeof interceptor !== 'function') throw new TypeError('An interceptor must be a function.');
    const intercepted = interceptor(dispatch);
    if (typeof intercepted !== 'function')
      throw new TypeError('An interceptor must return a dispatch function.');
    kinds.push(kindOf(interceptor));
    dispatch = (options, handler) => intercepted(options, withBothInterfaces(handler));
  }
  // undici refuses this order too: its cache could store another origin's response under the first URL.
  if (kinds.includes('cache') && kinds.indexOf('cache') < kinds.indexOf('redirect')) {
    throw invalidArgument('The cache interceptor must be composed after the redirect interceptor.');
  }
  return dispatch;
}

/** undici marks some of its interceptors with a symbol that it does not register. */
function kindOf(interceptor: Interceptor): unknown {
  const key = Object.getOwnPropertySymbols(interceptor).find(
    (each) => each.description === 'interceptor kind',
  );
  return key && Reflect.get(interceptor, key);
}
