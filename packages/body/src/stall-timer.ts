import { performance } from 'node:perf_hooks';
import { TimeoutError } from '@hawser/core';
import { IdleTimer } from '@hawser/core/kit';
import type { BodyOptions } from './options.js';

// Arrivals are merged into this many samples for each window, which bounds their memory.
const SAMPLES = 32;

interface Guarded {
  readonly subject: string;
  fail(error: TimeoutError): void;
}

/**
 * Enforces `idleTimeout` and `minRate`. Its clock runs only while a reader waits for the source, so a slow
 * reader is never taken for a slow peer.
 */
export class StallTimer {
  readonly #work: Guarded;
  readonly #idleTimeout: number;
  readonly #rate: BodyOptions['minRate'];
  /** The clock's reading at the last arrival. */
  #waited = 0;
  #waitingSince: number | undefined;
  /** The fewest latest arrivals that add up to `minRate.bytes`, oldest first. */
  readonly #samples: { from: number; to: number; bytes: number }[] = [];
  #sampled = 0;
  readonly #timer = new IdleTimer(Number.POSITIVE_INFINITY, () => this.#check());
  #stopped = false;

  constructor({ idleTimeout, minRate }: BodyOptions, work: Guarded) {
    this.#work = work;
    this.#idleTimeout = idleTimeout ?? Number.POSITIVE_INFINITY;
    this.#rate = minRate?.bytes ? { bytes: minRate.bytes, per: minRate.per } : undefined;
  }

  waiting(): void {
    if (this.#waitingSince !== undefined) return;
    this.#waitingSince = performance.now();
    this.#arm();
  }

  arrived(bytes: number): void {
    this.#waited += this.#idle();
    this.#waitingSince = undefined;
    this.#timer.pause();
    if (this.#rate === undefined) return;
    const samples = this.#samples;
    const last = samples.at(-1);
    if (last !== undefined && this.#waited - last.from < this.#rate.per / SAMPLES) {
      last.to = this.#waited;
      last.bytes += bytes;
    } else samples.push({ from: this.#waited, to: this.#waited, bytes });
    this.#sampled += bytes;
    while (samples[0] !== undefined && this.#sampled - samples[0].bytes >= this.#rate.bytes) {
      this.#sampled -= samples[0].bytes;
      samples.shift();
    }
  }

  stop(): void {
    this.#stopped = true;
    this.#timer.stop();
  }

  #idle(): number {
    return this.#waitingSince === undefined ? 0 : performance.now() - this.#waitingSince;
  }

  /** Milliseconds of waiting until the sliding window holds too few bytes. */
  #rateLeft(): number {
    if (this.#rate === undefined) return Number.POSITIVE_INFINITY;
    const start = this.#sampled < this.#rate.bytes ? 0 : (this.#samples[0]?.to ?? 0);
    return start + this.#rate.per - this.#waited - this.#idle();
  }

  #arm(): void {
    const left = Math.min(this.#idleTimeout - this.#idle(), this.#rateLeft());
    // A trickle would restart the timer for ever, so a limit that has run out is checked directly.
    if (left <= 0) setImmediate(() => this.#check());
    else if (!this.#stopped) this.#timer.restart(left);
  }

  #check(): void {
    if (this.#stopped) return;
    const idle = this.#idle();
    const rateLeft = this.#rateLeft();
    if (this.#waitingSince !== undefined && idle >= this.#idleTimeout) {
      this.#fail(
        'idle',
        idle,
        `nothing came for ${Math.round(idle)} ms. If it is only slow, raise idleTimeout`,
      );
    } else if (this.#rate !== undefined && rateLeft <= 0) {
      const { bytes, per } = this.#rate;
      const reason = `fewer than ${bytes} bytes came in ${per} ms. If it is only slow, lower minRate`;
      this.#fail('rate', per - rateLeft, reason);
    } else if (this.#waitingSince !== undefined) this.#arm();
  }

  #fail(kind: 'idle' | 'rate', elapsed: number, reason: string): void {
    const message = `Timed out reading the body from ${this.#work.subject}: ${reason}.`;
    this.#work.fail(new TimeoutError(message, { kind, elapsed, phase: 'body' }));
  }
}
