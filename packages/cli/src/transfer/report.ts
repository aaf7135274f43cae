import type { Response } from '@hawser/opener';
import type { Failure } from '../failure.js';
import type { Hop } from './hop.js';
import { type Observer, type ResponseEvent, requestLines } from './observers.js';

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
  readonly #startedAt = performance.now();

  // A request that fails has no `timings`, so the steps are also noted as they happen.
  readonly observer: Observer = {
    'connect:attempt': () => this.#mark('dns'),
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
      this.#mark('request');
      if (!request.reused) this.connects++;
      this.requestBytes += requestLines(request).join('\r\n').length + 4;
    },
    'http:response': (head) => {
      this.heads.push(head);
      this.headerBytes += head.text.length;
    },
  };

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
    // A connection to a DoH server is announced like any other, and only the response knows its own.
    const { timings } = response;
    if (timings.connect === undefined) return;
    // Those count from the start of the call, and steps from the start of the hop.
    const shift = this.redirects > 0 ? timings.headers - steps.headers : 0;
    for (const step of ['dns', 'connect', 'proxy', 'tls'] as const)
      steps[step] = timings[step] && timings[step] - shift;
  }

  end(): void {
    this.total = this.#now();
  }

  #now(): number {
    return performance.now() - this.#startedAt;
  }

  #mark(step: keyof Steps): void {
    const steps = this.steps.at(-1);
    if (steps !== undefined) steps[step] ??= this.#now() - this.lastHopAt;
  }
}

/** --timings: how long each step took, as a waterfall. */
export function formatTimings({ steps, lastHopAt, total, response, failure }: Report): string {
  const last = steps.at(-1) ?? {};
  const ends: [string, number][] = steps.length > 1 ? [['redirects', lastHopAt]] : [];
  for (const step of STEPS) {
    const at = last[step];
    if (at !== undefined && step !== 'request') ends.push([step, lastHopAt + at]);
  }
  ends.push([failure === undefined || (response && last.headers) ? 'body' : 'failed', total]);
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
