import { isIP } from 'node:net';
import { HawserError } from '@hawser/core';
import { type Limits, limitsOf, ranOutOfDescriptors } from '@hawser/core/kit';
import type { Subject } from '../inventory/subjects.js';
import type { Settings } from '../options.js';
import { type AuditResult, type Evidence, failed } from '../result.js';
import { inspectFile } from './file.js';
import { Network } from './network.js';
import { judged } from './verdict.js';

/** Checks the targets of one run. Whatever goes wrong with one is its result, unless the run has ended. */
export class Checker {
  readonly #settings: Settings;
  readonly #signal: AbortSignal;
  readonly #network: Network;
  readonly #running = new Set<Promise<unknown>>();
  readonly #waiting: (() => void)[] = [];
  #attempts = 0;

  constructor(settings: Settings, signal: AbortSignal) {
    this.#settings = settings;
    this.#signal = signal;
    this.#network = new Network(settings.transport);
  }

  /** A subject for each address of a host, or the result if it has none. */
  async byAddress(subject: Subject): Promise<(Subject | AuditResult)[]> {
    const { target } = subject;
    if (target.kind !== 'host') return [subject];
    try {
      const addresses = await this.#run((limits) => this.#network.addressesOf(target, limits));
      return addresses.map((address) => ({ ...subject, address }));
    } catch (error) {
      return [this.#failed(subject, error)];
    }
  }

  async check(subject: Subject): Promise<AuditResult> {
    const { target, line } = subject;
    const { transport, policy } = this.#settings;
    if (target.kind === 'bad')
      return this.#failed(subject, { code: 'ERR_BAD_TARGET', message: target.fault });
    let address = subject.address ?? (target.kind === 'host' && isIP(target.host) ? target.host : undefined);
    try {
      const evidence = await this.#run<Evidence>((limits) =>
        target.kind === 'file'
          ? inspectFile(target, line !== undefined, transport, limits, this.#settings.passwords)
          : this.#network.inspect(target, subject.address, limits, (found) => (address = found)),
      );
      return judged({ ...subject, address }, evidence, policy);
    } catch (error) {
      return this.#failed({ ...subject, address }, error);
    }
  }

  /** Call it once the signal has fired. It resolves when the last check has let go of its sockets. */
  async close(): Promise<void> {
    this.#network.close();
    await Promise.allSettled(this.#running);
  }

  /**
   * Each attempt has the whole time limit. Work that finds no free descriptor waits for other work to end, and
   * runs again. If it finds none alone, that is its error.
   */
  async #run<Value>(work: (limits: Limits) => Promise<Value>): Promise<Value> {
    for (;;) {
      this.#signal.throwIfAborted();
      const [number, beganAlone] = [++this.#attempts, this.#running.size === 0];
      const attempt = work(limitsOf({ timeout: this.#settings.timeout, signal: this.#signal }));
      let isCrowded = false;
      this.#running.add(attempt);
      try {
        return await attempt;
      } catch (error) {
        isCrowded = ranOutOfDescriptors(error) && !(beganAlone && number === this.#attempts);
        if (!isCrowded) throw error;
      } finally {
        this.#running.delete(attempt);
        if (!isCrowded) this.#waiting.shift()?.();
      }
      if (this.#running.size > 0) await new Promise<void>((wake) => this.#waiting.push(wake));
    }
  }

  #failed(subject: Subject, error: unknown): AuditResult {
    this.#signal.throwIfAborted();
    // Only the network's own word makes a host critical. Anything else is a fault on this side.
    const isDown =
      subject.target.kind === 'host' && error instanceof HawserError && !ranOutOfDescriptors(error);
    return failed(subject, isDown ? 'critical' : 'unknown', error);
  }
}
