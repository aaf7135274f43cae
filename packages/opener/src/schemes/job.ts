import { Deadline, HawserError, type Phase, TimeoutError } from '@hawser/core';
import { type Limits, operation, type Watch, watch } from '@hawser/core/kit';
import type { Context } from '../call/handler.js';
import type { Response } from '../messages/response.js';

/** A socket, or something else that is open. */
interface Resource {
  readonly destroyed?: boolean;
  destroy(): unknown;
  ref?(): unknown;
  unref?(): unknown;
}

/** One request, from its start to the end of its body. What it owns is closed when it ends. */
export class Job {
  /** The call's, with a signal that also fires when the job ends. */
  readonly limits: Limits;
  readonly #ending = new AbortController();
  readonly #owned = new Set<Resource>();
  readonly #idleTimeout: number | undefined;
  readonly #watch: Watch;
  #streaming = false;

  constructor(
    { deadline, signal, settings }: Context,
    /** What messages call the peer or the file. */
    readonly subject: string,
  ) {
    this.limits = { deadline, signal: this.#ending.signal };
    this.#idleTimeout = settings.idleTimeout;
    this.#watch = watch({ signal }, { phase: 'headers', subject, fail: (reason) => this.end(reason) });
    if (signal?.aborted) this.end(signal.reason);
  }

  get streaming(): boolean {
    return this.#streaming;
  }

  get ended(): boolean {
    return this.#ending.signal.aborted;
  }

  onEnd(listener: () => void): void {
    if (this.ended) listener();
    else this.#ending.signal.addEventListener('abort', listener);
  }

  own<Owned extends Resource>(resource: Owned): Owned {
    if (this.ended) resource.destroy();
    else this.#owned.add(resource);
    return resource;
  }

  disown(resource: Resource): void {
    this.#owned.delete(resource);
  }

  /** Whatever is being waited for fails with `reason`. */
  end(reason?: unknown): void {
    this.#watch.stop();
    this.#ending.abort(reason);
    for (const resource of this.#owned) resource.destroy();
    this.#owned.clear();
  }

  /** Waits until the deadline at most. */
  wait<T>(phase: Phase, pending: Promise<T>): Promise<T> {
    return this.#race(this.limits, phase, pending);
  }

  /** Waits for the peer, to which `idleTimeout` applies as well. */
  async waitForPeer<T>(phase: Phase, pending: Promise<T>): Promise<T> {
    const elapsed = this.#idleTimeout;
    if (elapsed === undefined) return this.wait(phase, pending);
    const { subject } = this;
    const fail = (): void => {
      const message = `${subject} sent and took nothing for ${elapsed} ms. If it is only slow, raise idleTimeout.`;
      this.end(new TimeoutError(message, { kind: 'idle', elapsed, phase }));
    };
    const idle = watch({ deadline: Deadline.after(elapsed) }, { phase, subject, fail });
    try {
      return await this.wait(phase, pending);
    } finally {
      idle.stop();
    }
  }

  /** Waits where another wait, or the response's reader, keeps the time. */
  waitUntimed<T>(pending: Promise<T>): Promise<T> {
    return this.#race({ signal: this.limits.signal }, 'body', pending);
  }

  /** Makes a body with which the job ends. It keeps the process alive only while somebody waits for it. */
  stream(chunks: AsyncIterator<Uint8Array, void>): AsyncIterable<Uint8Array> {
    this.#streaming = true;
    this.#hold('unref');
    const next = async (): Promise<IteratorResult<Uint8Array, void>> => {
      this.#hold('ref');
      try {
        this.limits.signal?.throwIfAborted();
        const step = await this.waitUntimed(chunks.next());
        if (step.done) this.end();
        return step;
      } catch (error) {
        this.end(error);
        throw error;
      } finally {
        this.#hold('unref');
      }
    };
    // A generator's own return() would wait behind a next() that is stuck.
    const cancel = async (): Promise<IteratorReturnResult<undefined>> => {
      this.end();
      return { done: true, value: undefined };
    };
    return { [Symbol.asyncIterator]: () => ({ next, return: cancel }) };
  }

  #hold(how: 'ref' | 'unref'): void {
    // On a closed socket, Node defers ref() and unref() by adding a `connect` listener, and these would pile up.
    for (const resource of this.#owned) if (!resource.destroyed) resource[how]?.();
  }

  #race<T>(limits: Limits, phase: Phase, pending: Promise<T>): Promise<T> {
    // If the limits have ended already, `operation` never attaches to `pending`, whose rejection would go unhandled.
    pending.catch(() => {});
    return operation<T>(limits, phase, this.subject, (resolve, reject) => {
      pending.then(resolve, reject);
      return () => {};
    });
  }
}

function closed(subject: string): HawserError {
  return new HawserError(`The opener was closed while it read ${subject}.`, { code: 'ERR_CLOSED' });
}

/** A handler's jobs that are under way, so that closing an opener ends those of its calls. */
export class Jobs {
  readonly #running = new Map<Job, Context>();

  async run(context: Context, subject: string, work: (job: Job) => Promise<Response>): Promise<Response> {
    // An earlier handler may have held the call up until after `close`.
    if (context.closed) throw closed(subject);
    const job = new Job(context, subject);
    this.#running.set(job, context);
    job.onEnd(() => this.#running.delete(job));
    try {
      const response = await work(job);
      if (!job.streaming) job.end();
      return response;
    } catch (error) {
      job.end(error);
      throw error;
    }
  }

  /** Other openers may share the handler, and their jobs go on. */
  close(): void {
    for (const [job, context] of this.#running) if (context.closed) job.end(closed(job.subject));
  }
}
