import type { AsyncLocalStorage } from 'node:async_hooks';

/**
 * Tells when a caller's resolver or dialer is at work for the policy. What these connect to or look up must not be
 * sent back to them.
 */
export class OwnWork {
  #storage: AsyncLocalStorage<{ running: boolean }> | undefined;
  #count = 0;

  get isRunning(): boolean {
    return this.#count > 0 && this.#storage?.getStore()?.running === true;
  }

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#storage ??= new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)();
    // The store outlives the work, in the events of the sockets that it made.
    const store = { running: true };
    this.#count++;
    try {
      return await this.#storage.run(store, work);
    } finally {
      store.running = false;
      // Before Node 24, a storage that is in use slows every promise.
      if (--this.#count === 0) this.#storage.disable();
    }
  }
}
