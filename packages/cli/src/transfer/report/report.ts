import type { CallEvent, EventOf } from '@hawser/core';
import { detailOf } from '@hawser/core/kit';
import type { Response } from '@hawser/opener';
import { EXIT, Failure } from '../../failure.js';
import type { Hop } from '../request/hop.js';
import { dispatch, type EventHandlers, type ResponseEvent, requestLines } from './events.js';

export const STEPS = ['dns', 'connect', 'proxy', 'tls', 'request', 'headers'] as const;
/** Milliseconds from the start of a request until each step was done. */
export type Steps = Partial<Record<(typeof STEPS)[number], number>>;

/** What is known of one attempt at one URL, however far it got. */
export class Report {
  hop: Hop | undefined;
  /** The latest, which may be a redirect. */
  response: Response | undefined;
  failure: Failure | undefined;
  /** Where a redirect that was not followed leads. */
  redirectUrl: URL | undefined;
  remote: { address: string; port: number } | undefined;
  /** Heads that have arrived and are still to be written. */
  readonly heads: ResponseEvent[] = [];
  /** One for each hop. */
  readonly steps: Steps[] = [];
  /** Whether an HTTP proxy agreed to a CONNECT. */
  tunnelled = false;
  /** Whether -z or --etag-compare found that the body is not wanted. */
  notModified = false;
  connects = 0;
  headerBytes = 0;
  requestBytes = 0;
  downloaded = 0;
  uploaded = 0;
  /** When the last hop began, and when it was all over, in milliseconds from the start. */
  lastHopAt = 0;
  total = 0;
  /** From when to when the run was busy with itself, as in loading code, and not waiting for the network. */
  readonly setup: [from: number, to: number][] = [];
  /** When a PAC file or the system's settings had chosen the first route. */
  chosenAt: number | undefined;
  #calledAt = 0;
  #route: EventOf<'route'> | undefined;
  /** When the set-up that comes before the first use of the network began. */
  #setupStartedAt: number | undefined = 0;
  readonly #startedAt = performance.now();

  // A request that fails has no `timings`, so the steps are also noted as they happen.
  readonly #handlers: EventHandlers = {
    start: ({ time }) => {
      this.#calledAt = time - this.#startedAt;
      this.#endSetup(this.#now());
    },
    route: (route) => {
      if (this.#route === undefined && (route.source === 'pac' || route.source === 'system')) {
        this.chosenAt = this.#now();
        this.#setupStartedAt = this.chosenAt;
      }
      this.#route = route;
    },
    load: ({ duration }) => this.setup.push([this.#now() - duration, this.#now()]),
    nested: ({ event }) => event.type === 'load' && dispatch(this.#handlers, event),
    'dns:start': () => this.#endSetup(),
    'connect:attempt': () => {
      this.#endSetup();
      this.#mark('dns');
    },
    'connect:connected': ({ address, port }) => {
      this.remote = { address, port };
      this.#mark('connect');
    },
    'proxy:tunnel': ({ proxy }) => {
      this.tunnelled ||= proxy.startsWith('http');
      this.#mark('proxy');
    },
    tls: () => this.#mark('tls'),
    'http:request': (request) => {
      this.#endSetup();
      this.#mark('request');
      if (!request.reused) this.connects++;
      this.requestBytes += requestLines(request).join('\r\n').length + 4;
    },
  };

  /** `showsConnect` says whether a proxy's reply to CONNECT is among the heads to write. */
  hear(event: CallEvent, showsConnect: boolean): void {
    dispatch(this.#handlers, event);
    if (event.type !== 'http:response' && event.type !== 'proxy:response') return;
    // An event hides cookies, and -i and -D must not.
    const head = detailOf(event) as ResponseEvent;
    this.headerBytes += head.text.length;
    if (showsConnect || event.type === 'http:response') this.heads.push(head);
  }

  /** Records the failure. If a proxy may have caused it, the message names a no_proxy entry that nearly matched. */
  fail(failure: Failure): void {
    const { exitCode, message, cause } = failure;
    const hint = this.#route?.missed?.message;
    const mayBeFromProxy = exitCode === EXIT.httpStatus || 'hop' in Object(cause);
    const gains = hint !== undefined && mayBeFromProxy && !message.includes(hint);
    this.failure = gains
      ? new Failure(exitCode, `${message.replace(/(?<!\.)$/, '.')} ${hint}`, { cause })
      : failure;
  }

  get redirects(): number {
    return Math.max(0, this.steps.length - 1);
  }

  begin(hop: Hop): void {
    this.hop = hop;
    this.redirectUrl = undefined;
    this.lastHopAt = this.steps.push({}) === 1 ? 0 : this.#now();
  }

  answered(response: Response): void {
    this.response = response;
    this.remote = response.remote ?? this.remote;
    this.uploaded = this.hop?.content?.sent ?? 0;
    const steps = this.steps.at(-1) as Steps;
    // A later range of the same body is no new step.
    if (steps.headers !== undefined) return;
    steps.headers = this.#now() - this.lastHopAt;
    // Of the addresses that raced, only the response knows which won.
    const { timings } = response;
    if (timings.connect === undefined) return;
    // Its timings count from the start of the call, and the steps from the start of the hop.
    const shift = this.#calledAt - this.lastHopAt;
    for (const step of ['dns', 'connect', 'proxy', 'tls'] as const)
      steps[step] = timings[step] && timings[step] + shift;
  }

  end(): void {
    this.total = this.#now();
  }

  #now(): number {
    return performance.now() - this.#startedAt;
  }

  #endSetup(again?: number): void {
    if (this.#setupStartedAt === undefined) return;
    this.setup.push([this.#setupStartedAt, this.#now()]);
    this.#setupStartedAt = again;
  }

  #mark(step: keyof Steps): void {
    const steps = this.steps.at(-1);
    if (steps !== undefined) steps[step] ??= this.#now() - this.lastHopAt;
  }
}
