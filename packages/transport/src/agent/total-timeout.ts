import type { ClientRequest, IncomingMessage } from 'node:http';
import { Deadline, type Phase, type Target } from '@hawser/core';
import { failResponse, hostPort, type Watch, type Watched, watch } from '@hawser/core/kit';

/** Ends a request whose response has not all arrived in time. */
export class TotalTimeout implements Watched {
  readonly option = 'totalTimeout';
  readonly deadline: Deadline;
  /** A dial is given the deadline, and fails by itself with the phase that it is in. */
  isDialling = false;
  readonly #request: ClientRequest & { res?: IncomingMessage | null };
  readonly #target: Target;
  readonly #watch: Watch;

  constructor(request: ClientRequest, target: Target, timeout: number) {
    this.deadline = Deadline.after(timeout);
    this.#request = request;
    this.#target = target;
    this.#watch = watch(this, this);
    // A socket in use keeps the process alive. A response that is all in but never read must not.
    this.#watch.keepAlive(false);
    request.on('close', () => this.#watch.stop());
  }

  get phase(): Phase {
    const { socket, res, writableFinished } = this.#request;
    if (res && !res.complete) return 'body';
    if (!socket) return 'queue';
    return writableFinished ? 'headers' : 'send';
  }

  get subject(): string {
    return hostPort(this.#target.host, this.#target.port);
  }

  fail(reason: unknown): void {
    if (!this.isDialling && !failResponse(this.#request, reason)) this.#request.destroy(reason as Error);
  }
}
