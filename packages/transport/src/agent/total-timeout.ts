import type { ClientRequest, IncomingMessage } from 'node:http';
import { Deadline, type Phase, type Target } from '@hawser/core';
import { hostPort, type Watch, type Watched, watch } from '@hawser/core/kit';

/** Ends a request whose response has not all arrived in time. */
export class TotalTimeout implements Watched {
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
    request.once('close', () => this.#watch.stop());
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
    const request = this.#request;
    const { res: response, socket } = request;
    if (this.isDialling || (response?.complete && request.writableFinished)) return;
    if (!response) {
      request.destroy(reason as Error);
      return;
    }
    // Destroying the request would show its response's reader only "aborted". And one who has a response
    // may have stopped listening to the request, where an error would then be uncaught.
    socket?.destroy();
    if (request.listenerCount('error') > 0) request.emit('error', reason);
    if (!response.complete) response.destroy(reason as Error);
  }
}
