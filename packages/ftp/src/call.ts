import { type Phase, TimeoutError } from '@hawser/core';
import { IdleTimer, type Limits, SocketScope, within } from '@hawser/core/kit';

/** The scope of one download or upload, with its limits on waiting. */
export class Call extends SocketScope {
  /** What messages call the server. */
  readonly subject: string;
  readonly #idle: IdleTimer;
  #phase: Phase = 'headers';

  constructor(limits: Limits, subject: string, idleTimeout = Number.POSITIVE_INFINITY) {
    super(limits);
    this.subject = subject;
    this.#idle = new IdleTimer(idleTimeout, () => {
      const message = `${subject} sent and took nothing for ${idleTimeout} ms. If it is only slow, raise idleTimeout.`;
      this.end(new TimeoutError(message, { kind: 'idle', elapsed: idleTimeout, phase: this.#phase }));
    });
  }

  /** Waits until the deadline or `idleTimeout` at most, for one thing at a time. */
  waitForPeer<T>(phase: Phase, pending: Promise<T>): Promise<T> {
    this.#phase = phase;
    this.#idle.restart();
    return within(this.limits, phase, this.subject, () => pending).finally(() => this.#idle.stop());
  }
}
