// An answer is overdue after this long, or after twice what the origin's slow answers take if that is more.
const LEAST_PATIENCE = 250;
// Each answer multiplies the slowest time on record by this, so that one slow answer is forgotten in the end.
const FADING = 0.95;

/** A kept connection that has been given a request. */
export interface Asked {
  readonly sentAt: number;
  readonly answered: boolean;
}

/**
 * A connection that a NAT has forgotten looks open, and only a request finds it out. So a pool watches one request
 * to each origin at a time. Once its answer is overdue, the pool closes the connections that have been idle since
 * it was sent. Later calls then dial anew, and do not wait out their deadlines on dead connections too.
 */
export class AnswerWatch {
  #watched: Asked | undefined;
  #slowest = 0;

  asked(connection: Asked): void {
    this.#watched ??= connection;
  }

  finished(connection: Asked, now: number): void {
    this.#slowest = Math.max(now - connection.sentAt, this.#slowest * FADING);
    this.forget(connection);
  }

  forget(connection: Asked): void {
    if (this.#watched === connection) this.#watched = undefined;
  }

  /** When the watched request was sent, if its answer is overdue. It tells of each request once. */
  overdue(now: number): number | undefined {
    const watched = this.#watched;
    if (watched === undefined) return undefined;
    const { answered, sentAt } = watched;
    if (!answered && now - sentAt <= Math.max(LEAST_PATIENCE, 2 * this.#slowest)) return undefined;
    this.#watched = undefined;
    return answered ? undefined : sentAt;
  }
}
