import { performance } from 'node:perf_hooks';
import { detached, IdleTimer, LruCache } from '@hawser/core/kit';
import type { Connection } from '../connection.js';

// Over all origins of a pool, so that a crawl of many hosts cannot use up the file descriptors.
const MAX_IDLE = 512;
const SWEEP_INTERVAL = 1000;

/** A pool's idle connections, oldest first. Neither they nor the timer keep the process alive. */
export class IdleConnections {
  readonly #parked = new LruCache<Connection, Connection>(MAX_IDLE, (oldest) => oldest.destroy());
  readonly #keepAliveTimeout: number;
  readonly #timer = detached(
    () => new IdleTimer(SWEEP_INTERVAL, () => this.closeExpired(), { keepAlive: false }),
  );
  #sweeping = false;

  constructor(keepAliveTimeout: number) {
    this.#keepAliveTimeout = keepAliveTimeout;
  }

  park(connection: Connection, now: number): void {
    // Leave before the server does, or a request may cross its close on the wire.
    const hint = connection.keepAliveHint;
    const stay = Math.min(this.#keepAliveTimeout, Math.max(hint / 2, hint - 1000));
    connection.idleUntil = Math.min(now + stay, connection.retiresAt);
    connection.socket.unref();
    this.#parked.set(connection, connection);
    if (!this.#sweeping) this.#timer.restart();
    this.#sweeping = true;
  }

  forget(connection: Connection): void {
    this.#parked.delete(connection);
  }

  wake(connection: Connection): void {
    if (this.#parked.delete(connection)) connection.socket.ref();
  }

  /** Closes those whose time is up at `now`. */
  closeExpired(now = performance.now()): void {
    for (const [connection] of this.#parked) if (connection.idleUntil <= now) connection.destroy();
    this.#sweeping = this.#parked.size > 0;
    if (this.#sweeping) this.#timer.restart();
    else this.#timer.stop();
  }
}
