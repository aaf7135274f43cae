import { HawserError, TimeoutError } from '@hawser/core';
import { type Limits, nodeCrypto, printable } from '@hawser/core/kit';
import { HTTPError } from '../messages/http-error.js';
import { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import { describeUrl } from '../messages/url.js';
import type { Sink } from './partial-file.js';
import type { Plan } from './plan.js';
import { Progress } from './progress.js';
import { checkResume, statedLength } from './ranges.js';
import { ContentTooShortError } from './too-short.js';

const CONNECTING = new Set<unknown>(['dns', 'connect', 'proxy', 'tls']);
// How HTTP, FTP and file: each tell of a body that ended early.
const CUT_SHORT = new Set(['ECONNRESET', 'ERR_FTP_INCOMPLETE', 'ERR_STREAM_PREMATURE_CLOSE']);

/** How a download that succeeded went. `response` is its last. */
export interface Outcome {
  response: Response;
  size: number;
  resumedFrom: number;
  /** Set if `ifChanged` left the file alone. */
  unchanged?: boolean;
}

/** The network's side of one `urlretrieve`: its requests, and their bodies. */
export class Download {
  readonly limits: Limits;
  readonly progress: Progress;
  readonly subject: string;
  #response: Response | undefined;

  constructor(readonly plan: Plan) {
    this.limits = plan.limits;
    this.progress = new Progress(plan.reportHook, plan.limits);
    this.subject = describeUrl(plan.request.parsedUrl);
  }

  get urlSha256(): string {
    return nodeCrypto().createHash('sha256').update(this.plan.request.url).digest('hex');
  }

  /** Gives up the previous response, and resolves with one in 2xx. */
  async open(headers?: Record<string, string | undefined>): Promise<Response> {
    const { opener, request, options, connectsWithinIdle } = this.plan;
    this.close();
    try {
      this.#response = await opener.open(new Request(request, { headers }), options);
    } catch (error) {
      const isIdle =
        connectsWithinIdle &&
        error instanceof TimeoutError &&
        CONNECTING.has(error.phase) &&
        this.limits.deadline?.remaining() !== 0;
      if (!isIdle) throw error;
      const { elapsed, phase } = error;
      const message = `${error.message} The limit is idleTimeout.`;
      throw new TimeoutError(message, { kind: 'idle', elapsed, phase, cause: error.cause });
    }
    // An opener with no error handlers returns any status, and an error page is not the file.
    if (!this.#response.ok)
      throw await HTTPError.from(request, this.#response, { signal: this.limits.signal });
    return this.#response;
  }

  /** Undefined if the resource does not reach that far. */
  async openRange(range: string, validator?: string): Promise<Response | undefined> {
    try {
      return await this.open({ Range: `bytes=${range}`, 'If-Range': validator });
    } catch (error) {
      if (error instanceof HTTPError && error.status === 416) return undefined;
      throw error;
    }
  }

  /** How long the file will be, for a response that is to be all of it. */
  sizeOf(response: Response): number | undefined {
    const { headers, status } = response;
    if (this.plan.options.decompress && headers.has('content-encoding')) return undefined;
    if (status === 204) return 0;
    if (this.plan.hasOwnRange) return statedLength(headers);
    const verdict = checkResume(response, 0);
    const isAll =
      verdict.kind === 'whole' || (verdict.kind === 'part' && verdict.end === verdict.version.size);
    if (!isAll) throw this.badRange(response, 'the whole file');
    return verdict.version.size;
  }

  /** Writes a body that should bring the sink to `end` bytes, of the `total` in the file. */
  async writeBody(response: Response, sink: Sink, end: number | undefined, total = end): Promise<void> {
    const { progress } = this;
    await progress.reach(sink.size, total);
    const chunks = response[Symbol.asyncIterator]();
    let cause: unknown;
    for (;;) {
      // Only the body's own failure is a shortfall: the disk's and the hook's are not.
      const step = await chunks.next().catch((error: unknown) => {
        const isCut = error instanceof HawserError && CUT_SHORT.has(error.code);
        if (!isCut || end === undefined || sink.size >= end) throw error;
        cause = error;
      });
      if (step === undefined || step.done) break;
      if (response.status === 206 && end !== undefined && sink.size + step.value.length > end) {
        throw this.badRange(response, 'no more bytes than that');
      }
      await sink.write(step.value);
      await progress.reach(sink.size, total);
    }
    if (end === undefined || sink.size >= end) return;
    const remedy = this.plan.resume ? 'Try again to go on from there.' : 'Try again, or set resume: true.';
    const expected = total ?? end;
    throw new ContentTooShortError(
      `The download of ${this.subject} ended after ${sink.size} of ${expected} bytes. ${remedy}`,
      { expected, received: sink.size, headers: response.headers, cause },
    );
  }

  async finish(response: Response, sink: Sink, total: number | undefined, resumedFrom = 0): Promise<Outcome> {
    await this.progress.reach(sink.size, total, true);
    await sink.commit(this.limits);
    return { response, size: sink.size, resumedFrom };
  }

  badRange({ headers }: Response, wanted: string): HawserError {
    const range = headers.get('content-range');
    const stated = range === null ? 'no Content-Range' : `Content-Range "${printable(range.slice(0, 80))}"`;
    const length = statedLength(headers);
    const sent = length === undefined ? stated : `${length} bytes with ${stated}`;
    const remedy = this.plan.resume
      ? 'Try without resume.'
      : 'The fault is in that server or in a proxy before it.';
    return new HawserError(`${this.subject} sent ${sent}, and should have sent ${wanted}. ${remedy}`, {
      code: 'ERR_BAD_CONTENT_RANGE',
      phase: 'headers',
    });
  }

  close(): void {
    this.#response?.close();
  }
}
