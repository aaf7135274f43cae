import type { RequestFields } from '@hawser/core';
import { redactHeaders, redactUrl, redactUrls, summarize, type Trace } from '@hawser/core/kit';
import { headFields, type ResponseHead, schemesOffered } from '@hawser/wire';
import type { Remote } from '../message.js';
import { type Outgoing, withFields } from './outgoing.js';

/** The events of one request. It exists only while somebody listens. */
export class RequestEvents {
  /** Of the body, as they came. */
  bytes = 0;
  readonly request: Outgoing;
  readonly #trace: Trace;
  readonly #about: RequestFields;
  #resends = 0;

  /** Emits `http:start`, whose detail is a list to which a tracer may add the fields that name its span. */
  constructor(trace: Trace, request: Outgoing) {
    const { method, url } = request;
    const added: string[] = [];
    this.#about = { request: trace.nextRequest(), origin: `${url.protocol}//${url.host}` };
    trace.emit('http:start', { ...this.#about, method, url: redactUrl(url) }, added);
    this.request = added.length === 0 ? request : withFields(request, added);
    this.#trace = trace;
  }

  queued(ahead: number): void {
    this.#trace.emit('queue', { ...this.#about, ahead });
  }

  /** The detail is the head as HTTP/1.1. */
  sending(version: string, reused: boolean, remote: Remote | undefined): void {
    const { method, target, headers, head } = this.request;
    if (reused) this.#trace.emit('reuse', this.#about);
    const shown = { target: redactUrls(target), version, headers: redactHeaders(headers) };
    this.#trace.emit('http:request', { ...this.#about, method, ...shown, reused, remote }, head);
  }

  /** The detail is the head as it came. */
  answered(head: ResponseHead): void {
    const { status } = head;
    this.#trace.emit('http:response', { ...this.#about, ...headFields(head) }, head);
    if (status === 401 || status === 407)
      this.#trace.emit('challenge', { ...this.#about, status, schemes: schemesOffered(head) });
  }

  /** Its connection was lost before any answer, and it goes out again. */
  resending(): void {
    this.#trace.emit('retry', { attempt: ++this.#resends, delay: 0 });
  }

  ended(body: object, complete: boolean): void {
    this.#trace.emit('http:end', { ...this.#about, bytes: this.bytes, complete });
    if (complete) this.#trace.onBody?.(body);
  }

  failed(body: object | undefined, reason: unknown, signal: AbortSignal | undefined): void {
    this.#trace.emit('http:failed', { ...this.#about, bytes: this.bytes, error: summarize(reason, signal) });
    if (body !== undefined) this.#trace.onBody?.(body, { reason });
  }
}
