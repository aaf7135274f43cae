import { performance } from 'node:perf_hooks';
import { type Limits, operation, Scope } from '@hawser/core/kit';
import { localAddresses } from './local-addresses.js';

/** A value that is loaded again when it is old, or when the network has changed. Calls share one load. */
export class Refreshed<Value> {
  readonly #subject: string;
  readonly #maxAge: number;
  #kept: { value: Value; until: number; network: readonly string[] } | undefined;
  #loading: { done: Promise<Value>; scope: Scope; waiting: number } | undefined;

  /** `subject` follows "waiting for the proxy" in a timeout's message. */
  constructor(subject: string, maxAge: number) {
    this.#subject = subject;
    this.#maxAge = maxAge;
  }

  /** The value, if it can be used without loading. */
  get fresh(): Value | undefined {
    return this.#kept !== undefined && performance.now() < this.#kept.until ? this.last : undefined;
  }

  /** The value, however old, if it was loaded on this network. */
  get last(): Value | undefined {
    return this.#kept?.network === localAddresses() ? this.#kept.value : undefined;
  }

  keep(value: Value, age = this.#maxAge): Value {
    this.#kept = { value, until: performance.now() + age, network: localAddresses() };
    return value;
  }

  /** Each call waits under its own limits. The load ends when the last of them has gone. */
  load(limits: Limits, work: (limits: Limits) => Promise<Value>): Promise<Value> {
    return operation(limits, 'proxy', this.#subject, (resolve, reject) => {
      if (this.#loading === undefined) {
        const scope = new Scope();
        this.#loading = { scope, waiting: 0, done: work(scope.limits).then((value) => this.keep(value)) };
      }
      const loading = this.#loading;
      loading.waiting++;
      loading.done.then(resolve, reject);
      return () => {
        if (--loading.waiting > 0) return;
        this.#loading = undefined;
        loading.scope.end();
      };
    });
  }
}
