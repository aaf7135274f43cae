import { setImmediate, setTimeout } from 'node:timers';
import type { BodyEnd } from '@hawser/body';
import type { Trace } from '@hawser/core/kit';
import { HTTPError } from '../messages/http-error.js';
import { Response } from '../messages/response.js';

// How often a body is looked at while it is being decoded, or if its source does not say when it has arrived.
const DECODING_POLL = 5;
const ARRIVAL_POLL = 100;

/** Learns how one response's body ends. It exists only while somebody listens to the call. */
class BodyWatch {
  end: BodyEnd | undefined;
  onChange: (() => void) | undefined;

  readonly tell = (end: BodyEnd): void => {
    this.end ??= end;
    this.onChange?.();
  };
}

/**
 * Decides when an opener's call is over: when it rejects, or else with the body of the response that it gives.
 * A body that nobody is reading is over once it has arrived, since nobody may ever read it.
 */
export class EndReporter {
  readonly #bySource = new WeakMap<object, BodyWatch>();
  readonly #byResponse = new WeakMap<Response, BodyWatch>();

  /** The caller's, which tells an abort from a failure. */
  signal: AbortSignal | undefined;

  constructor(readonly trace: Trace) {
    trace.onBody = (source, failure) => {
      const watch = this.#bySource.get(source);
      // Later, so that a reader's own account of the same failure, which the caller gets, comes first.
      if (failure === undefined) watch?.onChange?.();
      else setImmediate(() => this.#bySource.get(source)?.tell({ complete: false, failure }));
    };
  }

  /** Makes a response with which the call may end. */
  respond(...[source, options, info]: ConstructorParameters<typeof Response>): Response {
    const watch = new BodyWatch();
    const response = new Response(source, { ...options, onEnd: watch.tell }, info);
    this.#bySource.set(source, watch);
    this.#byResponse.set(response, watch);
    return response;
  }

  fail(error: unknown): void {
    if (error instanceof HTTPError) this.trace.answered(error.status);
    this.trace.fail(error, this.signal);
  }

  /** The caller has this response. */
  follow(response: Response): void {
    const { trace } = this;
    const watch = this.#byResponse.get(response);
    trace.answered(response.status);
    // A handler may give a response that another call made.
    if (watch === undefined) {
      trace.end();
      return;
    }
    let timer: NodeJS.Timeout | undefined;
    const look = (): void => {
      const { state } = response;
      if (timer !== undefined) timer.close();
      if (trace.ended) return;
      if (state === 'arrived') trace.end();
      else
        timer = setTimeout(
          look,
          state === 'reading' && response.timings.total ? DECODING_POLL : ARRIVAL_POLL,
        ).unref();
    };
    watch.onChange = () => {
      const { end } = watch;
      // In the next turn, by when a caller who reads at once has begun, and can still meet a fault in decoding.
      if (end === undefined) setImmediate(look);
      else {
        timer?.close();
        if (end.failure === undefined) trace.end(end.complete);
        else trace.fail(end.failure.reason, this.signal);
      }
    };
    watch.onChange();
  }
}
