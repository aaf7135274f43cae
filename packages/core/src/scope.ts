import type { Deadline } from './deadline.js';
import type { Limits } from './limits.js';
import { type Watch, watch } from './watch.js';

// Nobody is meant to see this reason. The default one, a DOMException, would cost a stack trace at each end.
const FINISHED = new Error('The work that this was part of has ended.');

function ignore(): void {}

/**
 * A piece of work that can be ended as a whole, with all that it has started: Go's `context.WithCancel`.
 * It ends when `end` is called or its parent's signal fires. The deadline is only passed on, so that the
 * step that meets it can name its phase. Whoever makes a scope must end it.
 *
 * @example
 * const scope = new Scope(limits);
 * try {
 *   const socket = await dial(target, scope.limits);
 *   scope.onEnd(() => socket.destroy());
 * } finally {
 *   scope.end();
 * }
 */
export class Scope {
  readonly #parent: Limits;
  readonly #following: Watch | undefined;
  #cleanUps: Set<(reason: unknown) => void> | undefined;
  #limits: Limits | undefined;
  #ended = false;
  #reason: unknown;

  constructor(parent: Limits = {}) {
    const { signal } = parent;
    this.#parent = parent;
    if (signal?.aborted) this.end(signal.reason);
    else if (signal !== undefined) {
      this.#following = watch({ signal }, { phase: 'queue', subject: '', fail: (why) => this.end(why) });
    }
  }

  get deadline(): Deadline | undefined {
    return this.#parent.deadline;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** What it was ended with. */
  get reason(): unknown {
    return this.#reason;
  }

  /** The limits to pass down. Their signal fires when the scope ends, and is made only if this is read. */
  get limits(): Limits {
    if (this.#limits === undefined) {
      const controller = new AbortController();
      this.onEnd((reason) => controller.abort(reason));
      this.#limits = { deadline: this.deadline, signal: controller.signal };
    }
    return this.#limits;
  }

  /** Runs `cleanUp` when the scope ends, or now if it has. Returns a function that withdraws it. */
  onEnd(cleanUp: (reason: unknown) => void): () => void {
    if (this.#ended) {
      cleanUp(this.#reason);
      return ignore;
    }
    this.#cleanUps ??= new Set();
    this.#cleanUps.add(cleanUp);
    return () => void this.#cleanUps?.delete(cleanUp);
  }

  /** Settles as `pending` does, or rejects with the scope's reason if the scope ends first. */
  wait<T>(pending: PromiseLike<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const withdraw = this.onEnd(reject);
      pending.then(resolve, reject).then(withdraw);
    });
  }

  /** Runs the clean-ups, oldest first. Only the first call counts. */
  end(reason: unknown = FINISHED): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#reason = reason;
    this.#following?.stop();
    const cleanUps = this.#cleanUps;
    this.#cleanUps = undefined;
    if (cleanUps !== undefined) for (const cleanUp of cleanUps) cleanUp(reason);
  }
}

/**
 * A scope's limits, for work that seldom reads the signal: no signal is made until it does. This is a class because
 * an object literal with a getter is slow to make. A spread loses the signal, so spread `scope.limits` instead.
 */
export class LazyLimits implements Limits {
  readonly deadline: Deadline | undefined;
  readonly #scope: Scope;

  constructor(scope: Scope) {
    this.deadline = scope.deadline;
    this.#scope = scope;
  }

  get signal(): AbortSignal | undefined {
    return this.#scope.limits.signal;
  }
}
