import type { CallEvent, EventOf } from '@hawser/core';
import { detailOf } from '@hawser/core/kit';
import type { Response } from '@hawser/opener';
import { EXIT, Failure } from '../failure.js';
import type { Hop } from './hop.js';
import { type Observer, type ResponseEvent, requestLines, tell } from './observers.js';

const STEPS = ['dns', 'connect', 'proxy', 'tls', 'request', 'headers'] as const;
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
  #preparingSince: number | undefined = 0;
  readonly #startedAt = performance.now();

  // A request that fails has no `timings`, so the steps are also noted as they happen.
  readonly #observer: Observer = {
    start: ({ time }) => {
      this.#calledAt = time - this.#startedAt;
      this.#prepared(this.#now());
    },
    route: (route) => {
      if (this.#route === undefined && (route.source === 'pac' || route.source === 'system')) {
        this.chosenAt = this.#now();
        this.#preparingSince = this.chosenAt;
      }
      this.#route = route;
    },
    load: ({ duration }) => this.setup.push([this.#now() - duration, this.#now()]),
    nested: ({ event }) => event.type === 'load' && tell(this.#observer, event),
    'dns:start': () => this.#prepared(),
    'connect:attempt': () => {
      this.#prepared();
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
      this.#prepared();
      this.#mark('request');
      if (!request.reused) this.connects++;
      this.requestBytes += requestLines(request).join('\r\n').length + 4;
    },
  };

  /** `showsConnect` says whether a proxy's reply to CONNECT is among the heads to write. */
  hear(event: CallEvent, showsConnect: boolean): void {
    tell(this.#observer, event);
    if (event.type !== 'http:response' && event.type !== 'proxy:response') return;
    // An event hides cookies, and -i and -D must not.
    const head = detailOf(event) as ResponseEvent;
    this.headerBytes += head.text.length;
    if (showsConnect || event.type === 'http:response') this.heads.push(head);
  }

  /** A failure that may be a proxy's gains the no_proxy entry that was meant to go round it. */
  fail(failure: Failure): void {
    const { exitCode, message, cause } = failure;
    const hint = this.#route?.missed?.message;
    const mayBeProxys = exitCode === EXIT.httpStatus || 'hop' in Object(cause);
    const gains = hint !== undefined && mayBeProxys && !message.includes(hint);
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
    // Those count from the start of the call, and steps from the start of the hop.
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

  #prepared(again?: number): void {
    if (this.#preparingSince === undefined) return;
    this.setup.push([this.#preparingSince, this.#now()]);
    this.#preparingSince = again;
  }

  #mark(step: keyof Steps): void {
    const steps = this.steps.at(-1);
    if (steps !== undefined) steps[step] ??= this.#now() - this.lastHopAt;
  }
}

/** How much of the time until `end` was set-up. The periods may overlap. */
function setupUntil({ setup }: Report, end: number): number {
  let [sum, counted] = [0, 0];
  for (const [from, to] of setup.toSorted(([a], [b]) => a - b)) {
    sum += Math.max(0, Math.min(to, end) - Math.max(from, counted));
    counted = Math.max(counted, to);
  }
  return sum;
}

/** --timings: how long each step took, as a waterfall. Set-up is taken out of the steps, and shown first. */
export function formatTimings(report: Report): string {
  const { steps, chosenAt, lastHopAt, total, response, failure } = report;
  const last = steps.at(-1) ?? {};
  const moments: [string, number][] = chosenAt === undefined ? [] : [['route', chosenAt]];
  if (steps.length > 1) moments.push(['redirects', lastHopAt]);
  for (const step of STEPS) {
    const at = last[step];
    if (at !== undefined && step !== 'request') moments.push([step, lastHopAt + at]);
  }
  moments.push([failure === undefined || (response && last.headers) ? 'body' : 'failed', total]);
  const setup = setupUntil(report, total);
  const ends: [string, number][] = [
    ['setup', setup],
    ...moments.map(([name, at]): [string, number] => [name, at + setup - setupUntil(report, at)]),
  ];
  const column = (at: number): number => Math.round((at / Math.max(total, 0.001)) * 40);
  const row = (name: string, time: number): string => `${name.padEnd(9)} ${time.toFixed(1).padStart(9)} ms`;
  let from = 0;
  const rows = ends.map(([name, end]) => {
    const [start, to] = [from, Math.max(from, end)];
    from = to;
    const bar = '#'.repeat(Math.max(1, column(to) - column(start)));
    return `${row(name, to - start)}  ${' '.repeat(column(start))}${bar}\n`;
  });
  return `${rows.join('')}${row('total', total)}\n`;
}
