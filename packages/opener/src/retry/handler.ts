import { Deadline, type HawserError } from '@hawser/core';
import { currentCall, operation, summarize, watch } from '@hawser/core/kit';
import type { Context, Handler, Next } from '../call/handler.js';
import type { Request } from '../messages/request.js';
import type { Response } from '../messages/response.js';
import {
  isFinal,
  isTransient,
  type Policy,
  policyOf,
  type RetryFailure,
  type RetryOptions,
  waitAfter,
} from './policy.js';

// Timers count in whole milliseconds, so a deadline this near may be due already.
const TIMER_TICK = 1;

/** Sends a request again after a failure that may pass, for as long as the deadline allows. */
export class RetryHandler implements Handler {
  readonly order: number = 300;
  readonly #policy: Policy;
  readonly #sleepers = new Map<() => void, Context>();

  constructor(options: RetryOptions = {}) {
    this.#policy = policyOf(options);
  }

  async open(request: Request, context: Context, next: Next): Promise<Response> {
    const { methods, maxElapsed, retries, onRetry } = this.#policy;
    if (!methods.includes(request.method.toUpperCase())) return next();
    const window = Deadline.after(maxElapsed);
    const fits = (wait: number): boolean => wait < Math.min(context.deadline.remaining(), window.remaining());
    for (let attempt = 1; ; attempt++) {
      const failure: RetryFailure = { request, attempt };
      try {
        failure.response = await next();
        if (failure.response.ok && !isTransient(failure, this.#policy)) return failure.response;
      } catch (error) {
        if (context.signal?.aborted || isFinal(error)) throw error;
        failure.error = error as HawserError;
      }
      const delay = waitAfter(failure, this.#policy);
      const possible = attempt <= retries && !request.body?.spent && fits(delay);
      if (!possible || !(await this.#wanted(failure))) {
        if (failure.response === undefined) throw failure.error;
        // Time has run out, and the caller is told that, whether the response or the timer was noticed first.
        if (context.deadline.remaining() <= TIMER_TICK)
          await this.#sleep(Deadline.after(Number.POSITIVE_INFINITY), context, request.host);
        return failure.response;
      }
      // The wait starts before the hook runs, so that a slow hook does not push it past the deadline.
      const due = Deadline.after(delay);
      await onRetry({ ...failure, delay, retriesLeft: retries - attempt + 1 });
      failure.response?.close();
      currentCall()?.emit('retry', {
        attempt,
        delay,
        ...(failure.response ? { status: failure.response.status } : { error: summarize(failure.error) }),
      });
      if (!context.closed) await this.#sleep(due, context, request.host);
      await context.prepareResend(request, failure.response);
    }
  }

  /** Ends the waits, so that calls learn at once that their opener has closed. */
  close(): void {
    for (const [wake, context] of this.#sleepers) if (context.closed) wake();
  }

  async #wanted(failure: RetryFailure): Promise<boolean> {
    const { shouldRetry } = this.#policy;
    const asked = failure.response === undefined || failure.response.status >= 400;
    return (asked ? await shouldRetry(failure) : undefined) ?? isTransient(failure, this.#policy);
  }

  #sleep(until: Deadline, context: Context, subject: string): Promise<void> {
    return operation<void>(context, 'queue', subject, (resolve) => {
      const wake = (): void => resolve();
      const alarm = watch({ deadline: until }, { phase: 'queue', subject, fail: wake });
      this.#sleepers.set(wake, context);
      return () => {
        alarm.stop();
        this.#sleepers.delete(wake);
      };
    });
  }
}
