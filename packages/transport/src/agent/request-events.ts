import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { OnEvent, RequestFields } from '@hawser/core';
import {
  beginCall,
  hostPort,
  isHeard,
  redactHeaders,
  redactUrl,
  redactUrls,
  summarize,
  type Trace,
} from '@hawser/core/kit';
import { HeaderFields, headFields, schemesOffered } from '@hawser/wire';
import { fieldsOf, setFields } from './request-head.js';

/** What Node gives with `information`, and a part of what it gives with `response`. */
type Head = Pick<IncomingMessage, 'httpVersion' | 'statusCode' | 'statusMessage' | 'rawHeaders'>;

const KEY = Symbol('events');

/** The events of a request, if anybody listens. */
export function eventsOf(request: ClientRequest): RequestEvents | undefined {
  return (request as { [KEY]?: RequestEvents })[KEY];
}

function urlOf({ protocol, host, path }: ClientRequest, port: unknown): URL | null {
  const authority = Number(port) > 0 ? hostPort(host, Number(port)) : host.includes(':') ? `[${host}]` : host;
  return URL.parse(`${protocol}//${authority}${path.startsWith('/') ? path : ''}`);
}

/** Begins the call of one request of node:http, if anybody listens. Give it its connection inside the trace's `run`. */
export function traceRequest(
  request: ClientRequest,
  port: unknown,
  onEvent: OnEvent | undefined,
): Trace | undefined {
  if (onEvent === undefined && !isHeard()) return undefined;
  const url = urlOf(request, port);
  const trace = beginCall('agent', request.method, url, onEvent, request) as Trace;
  RequestEvents.follow(trace, request, url);
  return trace;
}

/**
 * Turns Node's events of a request into the call's events. It wraps `emit`, because listeners would change what Node
 * does: with one for `response` or `upgrade` it keeps what it would drop, and with one for `error` it does not throw.
 */
class RequestEvents {
  readonly #trace: Trace;
  readonly #request: ClientRequest;
  readonly #about: RequestFields;
  #response: IncomingMessage | undefined;
  #socket: Socket | undefined;
  #bytes = 0;

  private constructor(trace: Trace, request: ClientRequest, url: URL | null) {
    this.#trace = trace;
    this.#request = request;
    this.#about = { request: trace.nextRequest(), origin: url?.origin ?? '' };
  }

  static follow(trace: Trace, request: ClientRequest, url: URL | null): void {
    const events = new RequestEvents(trace, request, url);
    Object.defineProperty(request, KEY, { value: events });
    const { emit } = request;
    request.emit = (name: string | symbol, ...values: unknown[]) => {
      if (!trace.ended) events.#hear(name, values[0]);
      return emit.call(request, name, ...values);
    };
    // A tracer adds the fields that name its span.
    const added: string[] = [];
    trace.emit('http:start', { ...events.#about, method: request.method, url: redactUrl(url) }, added);
    setFields(request, added);
  }

  queued(ahead: number): void {
    this.#trace.emit('queue', { ...this.#about, ahead });
  }

  #hear(name: string | symbol, value: unknown): void {
    if (name === 'socket') this.#sending(value as Socket);
    else if (name === 'information') this.#answered(value as Head);
    else if (name === 'response') this.#followBody(value as IncomingMessage);
    else if (name === 'error') this.#fail(value);
    else if (name === 'close') this.#closed();
    else if (name === 'upgrade' || name === 'connect') {
      this.#answered(value as Head);
      this.#end(true);
    }
  }

  #sending(socket: Socket): void {
    const request = this.#request;
    // A stand-in, which some clients are shown during the dial.
    if (request.socket !== socket) return;
    this.#socket = socket;
    const { remoteAddress: address, remotePort: port } = socket;
    const reused = request.reusedSocket;
    if (reused) this.#trace.emit('reuse', this.#about);
    this.#trace.emit('http:request', {
      ...this.#about,
      method: request.method,
      target: redactUrls(request.path),
      version: '1.1',
      headers: redactHeaders(fieldsOf(request)),
      reused,
      remote: address === undefined || port === undefined ? undefined : { address, port },
    });
  }

  #answered({
    httpVersion: version,
    statusCode: status = 0,
    statusMessage: reason = '',
    rawHeaders,
  }: Head): void {
    const lines = rawHeaders.map((text, at) => (at % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join('');
    const text = `HTTP/${version} ${status} ${reason}\r\n${lines}\r\n`;
    const head = { version, status, reason, headers: new HeaderFields(rawHeaders), text };
    if (status >= 200 || status === 101) this.#trace.answered(status);
    this.#trace.emit('http:response', { ...this.#about, ...headFields(head) }, head);
    if (status === 401 || status === 407)
      this.#trace.emit('challenge', { ...this.#about, status, schemes: schemesOffered(head) });
  }

  /** `end` comes only to a reader, so the last byte is noticed where Node's parser hands it over. */
  #followBody(response: IncomingMessage): void {
    this.#response = response;
    this.#answered(response);
    const { push } = response;
    response.push = (chunk: Buffer | null, encoding) => {
      if (chunk !== null) this.#bytes += chunk.length;
      // The parser also ends a body that was cut off, for a response that nobody listens to for errors.
      else if (response.complete) this.#end(true);
      return push.call(response, chunk, encoding);
    };
  }

  #closed(): void {
    const response = this.#response;
    const socket = this.#socket;
    // Node calls it "aborted" whichever side closed the socket. Only the server's doing is a failure.
    const wasCutOff = response !== undefined && !response.complete && socket?.readableEnded;
    const failure = socket?.errored ?? (wasCutOff ? (response.errored ?? new Error('aborted')) : undefined);
    if (failure === undefined) this.#end(response?.complete === true);
    else this.#fail(failure);
  }

  #end(complete: boolean): void {
    this.#trace.emit('http:end', { ...this.#about, bytes: this.#bytes, complete });
    this.#trace.end(complete);
  }

  #fail(error: unknown): void {
    this.#trace.emit('http:failed', { ...this.#about, bytes: this.#bytes, error: summarize(error) });
    this.#trace.fail(error);
  }
}
