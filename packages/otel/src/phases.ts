import type { CallEvent, ErrorSummary } from '@hawser/core';
import { type Attributes, type Context, type Span, SpanStatusCode, type Tracer } from '@opentelemetry/api';

/** Marks a span as failed, unless the caller gave the call up on purpose. */
export function recordError(span: Span, { aborted, code, name, message }: ErrorSummary): void {
  if (aborted) return;
  span.setAttribute('error.type', code ?? name);
  span.setStatus({ code: SpanStatusCode.ERROR, message });
}

/** The steps towards a connection, each a span inside the request's. */
export class Phases {
  readonly #tracer: Tracer;
  readonly #parent: Context;
  readonly #open = new Map<string, Span>();
  /** The time of the past event that is being heard. */
  #then: number | undefined;

  constructor(tracer: Tracer, parent: Context) {
    this.#tracer = tracer;
    this.#parent = parent;
  }

  hear(event: CallEvent): void {
    if (event.type !== 'queue') this.#end('queue');
    switch (event.type) {
      case 'queue':
        this.#begin('queue', 'queue', { 'hawser.queue.ahead': event.ahead });
        break;
      case 'dns:start':
        this.#begin(`dns ${event.host} ${event.family}`, 'dns', {
          'dns.question.name': event.host,
          'network.type': event.family && `ipv${event.family}`,
        });
        break;
      case 'dns:answer':
      case 'dns:failed': {
        const attributes = {
          'dns.answers':
            event.type === 'dns:answer' ? event.addresses.map((each) => each.address) : undefined,
          'hawser.dns.source': event.source,
          'hawser.dns.server': event.server,
        };
        // Most names lack one family. If they lack both, the request's span has the error.
        const isFault = event.type === 'dns:failed' && event.error.code !== 'ENOTFOUND';
        this.#end(`dns ${event.host} ${event.family}`, attributes, isFault ? event.error : undefined);
        break;
      }
      case 'connect:attempt':
        this.#begin(`connect ${event.address} ${event.port}`, 'connect', {
          'network.peer.address': event.address,
          'network.peer.port': event.port,
          'network.type': `ipv${event.family}`,
        });
        break;
      case 'connect:failed':
        this.#end(`connect ${event.address} ${event.port}`, {}, event.error);
        break;
      case 'connect:connected':
        // The other addresses have lost the race, and its look-ups are over.
        for (const key of this.#open.keys()) if (/^(?:connect|dns) /.test(key)) this.#end(key);
        break;
      case 'proxy:request':
        // A challenge leads to another request, which is part of the same step.
        if (!this.#open.has(`proxy ${event.hop}`))
          this.#begin(`proxy ${event.hop}`, 'proxy', { 'hawser.proxy.url': event.proxy });
        break;
      case 'proxy:response':
        this.#open.get(`proxy ${event.hop}`)?.setAttribute('hawser.proxy.status', event.status);
        break;
      case 'proxy:tunnel':
        this.#end(`proxy ${event.hop}`);
        break;
      case 'tls:start':
        this.#begin(`tls ${event.peer}`, 'tls', { 'server.address': event.servername });
        break;
      case 'tls': {
        const { protocol, cipher, alpn, resumed, problems } = event.tls;
        this.#end(`tls ${event.peer}`, {
          'tls.protocol.version': protocol.replace(/^TLSv/, ''),
          'tls.cipher': cipher,
          'tls.next_protocol': alpn,
          'tls.resumed': resumed,
          'hawser.tls.problems': problems.length > 0 ? problems.map(({ code }) => code) : undefined,
        });
        break;
      }
      case 'http:request':
        this.close();
    }
  }

  /** Hears events that came before the request had a span. */
  catchUp(events: readonly CallEvent[]): this {
    for (const event of events) {
      this.#then = event.time;
      this.hear(event);
    }
    this.#then = undefined;
    return this;
  }

  /** Ends the steps that are still under way, which `error` has cut short if it is given. */
  close(error?: ErrorSummary): void {
    for (const key of this.#open.keys()) this.#end(key, {}, error);
  }

  #begin(key: string, step: string, attributes: Attributes): void {
    this.#end(key);
    this.#open.set(
      key,
      this.#tracer.startSpan(`hawser.${step}`, { attributes, startTime: this.#then }, this.#parent),
    );
  }

  #end(key: string, attributes: Attributes = {}, error?: ErrorSummary): void {
    const span = this.#open.get(key);
    if (span === undefined) return;
    this.#open.delete(key);
    span.setAttributes(attributes);
    if (error !== undefined) recordError(span, error);
    span.end(this.#then);
  }
}
