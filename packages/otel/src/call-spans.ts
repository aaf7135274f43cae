import { performance } from 'node:perf_hooks';
import type { CallEvent, ErrorSummary, EventOf } from '@hawser/core';
import { detailOf } from '@hawser/core/kit';
import {
  type Attributes,
  context,
  propagation,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { describeRequest } from './attributes.js';
import type { TracingOptions } from './options.js';
import { Phases, recordError } from './phases.js';

const STEP = /^(?:queue|dns:|connect:|proxy:|tls)/;

/** One sending of a request. */
interface Attempt {
  readonly span: Span;
  readonly phases: Phases | undefined;
  /** When its last byte arrived. The span stays open, since the call may yet fail on what arrived. */
  endedAt?: number;
}

/** Whether this is the span that @opentelemetry/instrumentation-http has begun for a request of node:http. */
function isNodeHttpSpan(span: Span | undefined): boolean {
  const { kind, instrumentationScope, instrumentationLibrary } = Object(span);
  const { name } = Object(instrumentationScope ?? instrumentationLibrary);
  return kind === SpanKind.CLIENT && name === '@opentelemetry/instrumentation-http';
}

/** Whether instrumentation-http has written its header. It shows a span that was not sampled, and so has no name. */
function hasWritten(span: Span | undefined, event: EventOf<'start'>): boolean {
  const header = (detailOf(event) as { getHeader?(name: string): unknown })?.getHeader?.('traceparent');
  return span !== undefined && String(header).includes(span.spanContext().spanId);
}

/** Turns the events of one call into spans: by the conventions, one client span each time a request is sent. */
export class CallSpans {
  readonly #tracer: Tracer;
  readonly #options: TracingOptions;
  readonly #start: EventOf<'start'>;
  readonly #parent = context.active();
  readonly #attempts = new Map<number, Attempt>();
  /** Set if another instrumentation has the client span, which then only gains the phases. */
  readonly #borrowed: { phases: Phases | undefined } | undefined;
  #latest: Attempt | undefined;
  #route: Attributes = {};
  /** The steps since the route was chosen. A connection that is to sign in is made before its first request. */
  #early: CallEvent[] | undefined;

  constructor(tracer: Tracer, options: TracingOptions, start: EventOf<'start'>) {
    this.#tracer = tracer;
    this.#options = options;
    this.#start = start;
    const active = trace.getSpan(this.#parent);
    if (start.api === 'agent' && (isNodeHttpSpan(active) || hasWritten(active, start)))
      this.#borrowed = { phases: this.#phasesIn(active as Span) };
  }

  hear(event: CallEvent): void {
    if (this.#borrowed !== undefined) {
      const { phases } = this.#borrowed;
      if (event.type === 'error') phases?.close(event.error);
      else if (event.type === 'end') phases?.close();
      else phases?.hear(event);
      return;
    }
    const attempt = 'request' in event ? this.#attempts.get(event.request) : this.#latest;
    if (attempt?.endedAt === undefined) attempt?.phases?.hear(event);
    if (STEP.test(event.type)) this.#early?.push(event);
    switch (event.type) {
      case 'route':
        if (attempt === undefined || attempt.endedAt !== undefined) this.#early = [];
        this.#route = {
          'hawser.route.source': event.source,
          'hawser.route.proxies': event.proxies.length > 0 ? [...event.proxies] : undefined,
        };
        break;
      case 'http:start':
        this.#begin(event);
        break;
      case 'http:request':
        attempt?.span.addEvent('hawser.request').setAttributes({
          'network.peer.address': event.remote?.address,
          'network.peer.port': event.remote?.port,
          'network.protocol.version': event.version,
          'hawser.connection.reused': event.reused,
        });
        break;
      case 'http:response':
        if (attempt !== undefined && (event.status >= 200 || event.status === 101))
          answered(attempt.span, event);
        break;
      case 'http:end':
        if (attempt !== undefined) attempt.endedAt = event.time;
        break;
      case 'http:failed':
        this.#end(event.request, event.error);
        break;
      case 'redirect':
      case 'retry':
        this.#endFinished();
        break;
      case 'end':
        for (const number of this.#attempts.keys()) this.#end(number);
        break;
      case 'error':
        this.#fail(event.error);
    }
  }

  #phasesIn(span: Span): Phases | undefined {
    if (this.#options.phases === false || !span.isRecording()) return undefined;
    return new Phases(this.#tracer, trace.setSpan(this.#parent, span)).catchUp(this.#early ?? []);
  }

  #startSpan(method: string, url: string, resends: number): Span | undefined {
    const described = describeRequest(method, url);
    if (described === undefined) return undefined;
    const attributes = {
      ...described.attributes,
      ...this.#route,
      ...(resends > 0 && { 'http.request.resend_count': resends }),
    };
    const options = { kind: SpanKind.CLIENT, attributes, startTime: this.#early?.[0]?.time };
    return this.#tracer.startSpan(described.name, options, this.#parent);
  }

  #begin(event: EventOf<'http:start'>): void {
    this.#endFinished();
    const span = this.#startSpan(event.method, event.url, event.request - 1);
    if (span === undefined) return;
    this.#latest = { span, phases: this.#phasesIn(span) };
    this.#early = undefined;
    this.#attempts.set(event.request, this.#latest);
    const { propagate = true } = this.#options;
    if (!(typeof propagate === 'function' ? propagate(new URL(event.url)) : propagate)) return;
    const carrier: Record<string, string> = {};
    propagation.inject(trace.setSpan(this.#parent, span), carrier);
    (detailOf(event) as string[]).push(...Object.entries(carrier).flat());
  }

  #endFinished(): void {
    for (const [number, { endedAt }] of this.#attempts) if (endedAt !== undefined) this.#end(number);
  }

  #end(number: number, error?: ErrorSummary): void {
    const attempt = this.#attempts.get(number);
    if (attempt === undefined) return;
    this.#attempts.delete(number);
    attempt.phases?.close(error);
    if (error !== undefined) recordError(attempt.span, error);
    // A number below the process's start is taken for a reading of performance.now().
    attempt.span.end(attempt.endedAt ?? performance.now());
  }

  #fail(error: ErrorSummary): void {
    const { method, url } = this.#start;
    if (this.#latest === undefined && /^https?:/.test(url)) {
      // It failed before any request, as on a bad proxy URL.
      const span = this.#startSpan(method, url, 0);
      if (span !== undefined) this.#attempts.set(1, { span, phases: this.#phasesIn(span) });
    }
    // A status that was thrown is on the span already.
    const cause = error.code === 'ERR_HTTP_STATUS' ? undefined : error;
    for (const number of this.#attempts.keys()) this.#end(number, cause);
  }
}

function answered(span: Span, { status, version }: EventOf<'http:response'>): void {
  span.addEvent('hawser.response');
  span.setAttributes({ 'http.response.status_code': status, 'network.protocol.version': version });
  if (status < 400) return;
  span.setAttribute('error.type', String(status));
  span.setStatus({ code: SpanStatusCode.ERROR });
}
