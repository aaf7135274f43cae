import { performance } from 'node:perf_hooks';
import type { Connection } from './connection.js';

// Over all origins of a pool, so that a crawl of many hosts cannot use up the file descriptors.
const MAX_IDLE = 512;
const SWEEP_INTERVAL = 1000;

/** A pool's idle connections, oldest first. Neither they nor the timer keep the process alive. */
export class IdleConnections {
  readonly #parked = new Set<Connection>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly keepAliveTimeout: number) {}

  park(connection: Connection, now: number): void {
    // Leave before the server does, or a request may cross its close on the wire.
    const hint = connection.keepAliveHint;
    const stay = Math.min(this.keepAliveTimeout, Math.max(hint / 2, hint - 1000));
    connection.idleUntil = Math.min(now + stay, connection.retiresAt);
    connection.socket.unref();
    this.#parked.add(connection);
    if (this.#parked.size > MAX_IDLE) this.#parked.values().next().value?.destroy();
    this.#timer ??= setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref();
  }

  /** Returns whether it was parked. */
  forget(connection: Connection): boolean {
    return this.#parked.delete(connection);
  }

  wake(connection: Connection): void {
    if (this.forget(connection)) connection.socket.ref();
  }

  closeAll(): void {
    for (const connection of this.#parked) connection.destroy();
    this.#stop();
  }

  #sweep(): void {
    const now = performance.now();
    for (const connection of this.#parked) {
      if (connection.idleUntil <= now) connection.destroy();
    }
    if (this.#parked.size === 0) this.#stop();
  }

  #stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
