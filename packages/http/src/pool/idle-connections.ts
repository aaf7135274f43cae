import { performance } from 'node:perf_hooks';
import { detached, IdleTimer } from '@hawser/core/kit';
import type { Connection } from '../connection.js';

const SWEEP_INTERVAL = 1000;

/** Times a pool's idle connections. Neither they nor the timer keep the process alive. */
export class IdleConnections {
  readonly #keepAliveTimeout: number;
  readonly #all: () => Connection[];
  readonly #timer = detached(
    () => new IdleTimer(SWEEP_INTERVAL, () => this.closeExpired(), { keepAlive: false }),
  );
  #sweeping = false;

  /** `all` lists the pool's connections that are idle at the moment. */
  constructor(keepAliveTimeout: number, all: () => Connection[]) {
    this.#keepAliveTimeout = keepAliveTimeout;
    this.#all = all;
  }

  park(connection: Connection, now: number): void {
    // Leave before the server does, or a request may cross its close on the wire.
    const hint = connection.keepAliveHint;
    const stay = Math.min(this.#keepAliveTimeout, Math.max(hint / 2, hint - 1000));
    connection.idleUntil = Math.min(now + stay, connection.retiresAt);
    connection.socket.unref();
    connection.idleSlot.enter(now);
    if (!this.#sweeping) this.#timer.restart();
    this.#sweeping = true;
  }

  wake(connection: Connection): void {
    if (connection.idleSlot.leave()) connection.socket.ref();
  }

  /** Closes those whose time is up at `now`. */
  closeExpired(now = performance.now()): void {
    this.#sweeping = false;
    for (const connection of this.#all()) {
      if (connection.idleUntil > now) this.#sweeping = true;
      else connection.idleSlot.evict();
    }
    if (this.#sweeping) this.#timer.restart();
    else this.#timer.stop();
  }
}
