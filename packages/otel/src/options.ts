import type { EventOf } from '@hawser/core';
import { checkFlag, checkOptionNames } from '@hawser/core/kit';
import type { TracerProvider } from '@opentelemetry/api';

/** The options of `instrument`, `tracingHandler` and `tracingInterceptor`. */
export interface TracingOptions {
  /** The global one by default. */
  tracerProvider?: TracerProvider;
  /** Whether the queue, DNS, TCP, proxies and TLS each get a span inside the request's. True by default. */
  phases?: boolean;
  /** Whether a request carries `traceparent`, or whatever the global propagator writes. True by default. */
  propagate?: boolean | ((url: URL) => boolean);
  /** Returns true for a call that is to have no span and no header. */
  ignore?: (start: EventOf<'start'>) => boolean;
}

/** Throws a `TypeError` that names the bad option. */
export function checkOptions(options: TracingOptions, owner: string): void {
  checkOptionNames(options, ['tracerProvider', 'phases', 'propagate', 'ignore'], owner);
  const { tracerProvider, phases = true, propagate = true, ignore } = options;
  if (tracerProvider !== undefined && typeof tracerProvider?.getTracer !== 'function')
    throw new TypeError('tracerProvider must be a TracerProvider, such as a NodeTracerProvider.');
  checkFlag(phases, 'phases');
  if (typeof propagate !== 'boolean' && typeof propagate !== 'function')
    throw new TypeError('propagate must be true, false, or a function of the URL.');
  if (ignore !== undefined && typeof ignore !== 'function') throw new TypeError('ignore must be a function.');
}
