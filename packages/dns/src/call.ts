import type { Deadline } from '@hawser/core';

/** Everything that one `lookup` or `query` waits for, so that it can all be ended without a signal each. */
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
    // A long-lived set goes on pointing at its former members, so what they hold would reach the old heap.
    this.fail = undefined;
    this.cleanUps = [];
    for (const cleanUp of cleanUps) cleanUp();
  }
}
