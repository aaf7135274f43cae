import type { Deadline } from '@hawser/core';

/** Everything that one `lookup` or `query` waits for, so that it can all be ended without an `AbortSignal`. */
export class Call {
  private cleanUps: (() => void)[] = [];

  constructor(
    readonly deadline: Deadline | undefined,
    /** Rejects the call. It is `undefined` once the call has ended. */
    public fail: ((error: unknown) => void) | undefined,
  ) {}

  get active(): boolean {
    return this.fail !== undefined;
  }

  /**
   * `start` begins some work, which must not settle at once, and returns its clean-up, which may run twice.
   * After the end of the call the promise never settles, which stops whatever awaits it.
   */
  wait<Value>(
    start: (resolve: (value: Value) => void, reject: (error: unknown) => void) => () => void,
  ): Promise<Value> {
    return new Promise<Value>((resolve, reject) => {
      if (!this.active) return;
      const cleanUp = start(
        (value) => {
          cleanUp();
          resolve(value);
        },
        (error) => {
          cleanUp();
          reject(error);
        },
      );
      this.cleanUps.push(cleanUp);
    });
  }

  end(): void {
    const { cleanUps } = this;
    // The resolver's set of calls goes on pointing at this one until the next full garbage collection.
    // Letting go here keeps the cheap collections able to free all the rest.
    this.fail = undefined;
    this.cleanUps = [];
    for (const cleanUp of cleanUps) cleanUp();
  }
}
