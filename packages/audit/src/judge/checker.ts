import { isIP } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { type Limits, limitsOf, ranOutOfDescriptors } from '@hawser/core/kit';
import type { Subject } from '../inventory/subjects.js';
import type { HostTarget } from '../inventory/target.js';
import type { Settings } from '../options.js';
import { type AuditResult, type Evidence, failedResult } from '../result.js';
import { Downloads } from './downloads.js';
import { isTargetsFault, isTransient } from './faults.js';
import { inspectFile } from './file.js';
import { Network } from './network.js';
import { withoutRevocation, withRevocation } from './revocation.js';
import { RevocationSources } from './revocation-sources.js';
import { inspectServer } from './server.js';
import { withStartTlsHint } from './starttls-hint.js';
import { judge } from './verdict.js';

const FIRST_DELAY = 1000;
const LONGEST_DELAY = 30_000;
const TURNED_OFF = ', because the second handshake is turned off.';
const REROUTED = ', because the connection is rerouted. To check it, set secondHandshake: true.';
const DEFAULT_TLS = {};
const KEY_UNUSED = {
  code: 'key',
  message: 'The private key is matched only with certificate files.',
} as const;

/** Checks the targets of one run. Whatever goes wrong with one is its result, unless the run has ended. */
export class Checker {
  readonly #settings: Settings;
  readonly #signal: AbortSignal;
  readonly #network: Network;
  readonly #downloads: Downloads;
  readonly #revocation: RevocationSources | undefined;
  readonly #running = new Set<Promise<unknown>>();
  readonly #waiting: (() => void)[] = [];
  #attempts = 0;

  constructor(settings: Settings, signal: AbortSignal) {
    this.#settings = settings;
    this.#signal = signal;
    this.#network = new Network(settings.transport);
    this.#downloads = new Downloads(this.#network.options);
    if (settings.revocation) {
      this.#revocation = new RevocationSources(this.#downloads, settings.timeout, signal, (download) =>
        this.#retrying(download),
      );
    }
  }

  /** A subject for each address of a host, or the result if it has none. */
  async byAddress(subject: Subject): Promise<(Subject | AuditResult)[]> {
    const { target } = subject;
    if (target.kind !== 'host') return [subject];
    try {
      const addresses = await this.#retrying(() =>
        this.#run((limits) => this.#network.addressesOf(target, limits)),
      );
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
    const examine = async (limits: Limits): Promise<Evidence> => {
      const evidence = await (target.kind === 'file'
        ? inspectFile(target, line !== undefined, this.#settings, this.#downloads, limits)
        : this.#inspectHost(target, subject.address, limits, (found) => (address = found)));
      return this.#revocation
        ? withRevocation(evidence, this.#revocation, policy.insecure)
        : withoutRevocation(evidence, transport.tls);
    };
    // Most addresses of a range have no server, and would each be waited for again.
    const isExpected = target.kind === 'host' && subject.foundBy !== 'range';
    try {
      const evidence = await (isExpected ? this.#retrying(() => this.#run(examine)) : this.#run(examine));
      return judge({ ...subject, address }, evidence, policy);
    } catch (error) {
      return this.#failed({ ...subject, address }, error);
    }
  }

  /** Call it once the signal has fired. It resolves when the last check has let go of its sockets. */
  async close(): Promise<void> {
    this.#network.close();
    await Promise.allSettled(this.#running);
    await this.#downloads.close();
  }

  async #inspectHost(
    target: HostTarget,
    address: string | undefined,
    limits: Limits,
    connected: (address: string | undefined) => void,
  ): Promise<Evidence> {
    const { secondHandshake, key, transport } = this.#settings;
    const { handshake, isRerouted } = await this.#network.reach(target, address, limits, connected);
    const unlessAsked = secondHandshake === undefined && isRerouted ? REROUTED : undefined;
    const evidence = await inspectServer(
      handshake,
      transport.tls ?? DEFAULT_TLS,
      secondHandshake === false ? TURNED_OFF : unlessAsked,
    );
    return key === undefined ? evidence : { ...evidence, notChecked: [...evidence.notChecked, KEY_UNUSED] };
  }

  async #retrying<Value>(work: () => Promise<Value>): Promise<Value> {
    const { retries, retryDelay } = this.#settings;
    for (let retried = 0; ; retried++) {
      try {
        return await work();
      } catch (error) {
        if (retried === retries || !isTransient(error)) throw error;
      }
      const delay = retryDelay ?? Math.min(FIRST_DELAY * 2 ** retried, LONGEST_DELAY);
      await setTimeout(delay, undefined, { signal: this.#signal });
    }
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
    const { target } = subject;
    if (target.kind !== 'host') return failedResult(subject, 'unknown', error);
    const hinted = withStartTlsHint(error, target);
    const hops = 'hop' in Object(error) ? this.#network.hopsTo(target, Object(error).proxy) : 0;
    return failedResult(
      subject,
      !hinted && isTargetsFault(error, hops) ? 'critical' : 'unknown',
      hinted ?? error,
    );
  }
}
