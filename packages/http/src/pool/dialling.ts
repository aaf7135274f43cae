import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Dial, Target } from '@hawser/core';
import { dialWithin, IdleSlot, Scope, type Watch, watch } from '@hawser/core/kit';
import type { Carrier, Exchange } from '../exchange/exchange.js';

/** The dial that one request has started. It keeps that request's limits, because only it knows the phase. */
export class Dialling implements Carrier {
  readonly startedAt = performance.now();
  readonly #scope: Scope;
  readonly #aborts: Watch;

  constructor(exchange: Exchange) {
    const { deadline, signal } = exchange.limits;
    this.#scope = new Scope({ deadline });
    // An abort fails the exchange, as closing the pool does, and either one then cancels the dial.
    this.#aborts = watch({ signal }, exchange);
    exchange.dialling(this);
  }

  async connect(dial: Dial, target: Target): Promise<Socket> {
    const { limits } = this.#scope;
    try {
      return await IdleSlot.withRoom(limits, () => dialWithin(dial, target, limits));
    } finally {
      this.#aborts.stop();
    }
  }

  /** The request has found a place elsewhere. */
  cancel(): void {
    this.#aborts.stop();
    this.#scope.end();
  }

  abandon(_exchange: Exchange, reason: unknown): void {
    this.#scope.end(reason);
  }
}
