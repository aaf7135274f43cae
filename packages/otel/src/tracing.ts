import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { CallEvent, EventOf, OnEvent } from '@hawser/core';
import { guarded, withListener } from '@hawser/core/kit';
import { trace } from '@opentelemetry/api';
import { CallSpans } from './call-spans.js';
import { checkOptions, type TracingOptions } from './options.js';

/** The calls that some listener has taken, or has chosen to ignore. The first to hear of a call has it. */
const taken = new WeakSet<EventOf<'start'>>();

/** The spans of the calls that one listener has taken. */
class Listener {
  readonly calls = new Map<number, CallSpans>();
  takesNewCalls = true;
  readonly #options: TracingOptions;

  constructor(options: TracingOptions, owner: string) {
    checkOptions(options, owner);
    this.#options = { ...options };
  }

  readonly hear: OnEvent = (event) => {
    if (event.type === 'start') {
      this.#take(event);
      return;
    }
    const spans = this.calls.get(event.id);
    if (event.type === 'end' || event.type === 'error') this.calls.delete(event.id);
    spans?.hear(event);
  };

  #take(start: EventOf<'start'>): void {
    if (!this.takesNewCalls || taken.has(start)) return;
    taken.add(start);
    const { ignore, tracerProvider = trace.getTracerProvider() } = this.#options;
    if (ignore?.(start)) return;
    this.calls.set(start.id, new CallSpans(tracerProvider.getTracer('@hawser/otel'), this.#options, start));
  }
}

/** What `instrument` returns. */
export interface Instrumented {
  /** Traces no later call. Those under way still end their spans. */
  disable(): void;
}

/**
 * Traces every call in this thread: those of openers, `createFetch`, dispatchers and agents. Throws a
 * `TypeError` for a bad option.
 *
 * @example
 * new NodeTracerProvider({ spanProcessors }).register();
 * instrument();
 */
export function instrument(options: TracingOptions = {}): Instrumented {
  const listener = new Listener(options, 'instrument');
  const leaveIfDone = (): void => {
    if (!listener.takesNewCalls && listener.calls.size === 0) unsubscribe('hawser:event', subscriber);
  };
  const subscriber = (event: unknown): void => {
    // Node makes an uncaught exception of whatever a subscriber throws.
    guarded(listener.hear, event as CallEvent);
    leaveIfDone();
  };
  subscribe('hawser:event', subscriber);
  return {
    disable() {
      listener.takesNewCalls = false;
      leaveIfDone();
    },
  };
}

/**
 * A handler that traces the calls of one opener, or of one `createFetch`. Its `onEvent` also serves as the
 * option of that name anywhere. Throws a `TypeError` for a bad option.
 *
 * @example
 * const opener = buildOpener({ handlers: [tracingHandler()] });
 */
export function tracingHandler(options: TracingOptions = {}): { readonly onEvent: OnEvent } {
  return { onEvent: new Listener(options, 'tracingHandler').hear };
}

/** An interceptor for undici's `compose`, in either of its handler interfaces. */
export type TracingInterceptor = <Options extends object, Handler>(
  dispatch: (options: Options, handler: Handler) => boolean,
) => (options: Options, handler: Handler) => boolean;

/**
 * An undici interceptor that traces the requests of a dispatcher from `createDispatcher`. On any other
 * dispatcher it does nothing. Throws a `TypeError` for a bad option.
 *
 * @example
 * await fetch(url, { dispatcher: createDispatcher().compose(tracingInterceptor()) });
 */
export function tracingInterceptor(options: TracingOptions = {}): TracingInterceptor {
  const { hear } = new Listener(options, 'tracingInterceptor');
  return (dispatch) => (request, handler) => dispatch(withListener(request, hear), handler);
}
