import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { HawserError, type Resolver } from '@hawser/core';
import { type Limits, limitsOf } from '@hawser/core/kit';
import type { TransportOptions } from '@hawser/transport';
import { ranOutOfDescriptors } from '../bulk/descriptors.js';
import { inspectFile } from './file.js';
import type { Entry } from './list.js';
import { Network } from './network.js';
import type { Job } from './pool.js';
import { failed, judged, type Policy, type Result } from './result.js';
import type { FileTarget, HostTarget } from './target.js';

export interface AuditOptions {
  transport: TransportOptions & { dns: Resolver };
  policy: Policy;
  /** For each job, from the moment that it starts. */
  timeout: number;
  allAddresses: boolean;
  signal: AbortSignal;
  /** The job keeps its place until this resolves, which is how a slow reader slows the run. */
  report(result: Result): Promise<void>;
}

/** For a name that could not be looked up. Spelling alone makes it a host, which may not be what was meant. */
function fileHint({ target: { label }, line }: Entry): string {
  if (line !== undefined || !existsSync(label)) return '';
  return ` If you mean the file, write ./${label} for a certificate, or --file ${label} for a list.`;
}

/** Turns entries into the jobs that check them. */
export class Audit {
  readonly #options: AuditOptions;
  readonly #network: Network;

  constructor(options: AuditOptions) {
    this.#options = options;
    this.#network = new Network(options.transport);
  }

  jobFor(entry: Entry): Job {
    const { target } = entry;
    if (target.kind === 'file') return this.#fileJob(entry, target);
    if (target.kind === 'bad') {
      return this.#job(entry, async () =>
        failed(entry, 'unknown', { code: 'ERR_BAD_TARGET', message: target.fault }),
      );
    }
    if (!this.#options.allAddresses) return this.#hostJob(entry, target);
    return this.#job(entry, async (limits) =>
      (await this.#network.addressesOf(target, limits)).map((address) =>
        this.#hostJob(entry, target, address),
      ),
    );
  }

  #fileJob(entry: Entry, target: FileTarget): Job {
    const { transport, policy } = this.#options;
    return this.#job(entry, async (limits) =>
      judged(entry, await inspectFile(target, entry.line !== undefined, transport, limits), policy),
    );
  }

  #hostJob(entry: Entry, target: HostTarget, chosen?: string): Job {
    let address = chosen ?? (isIP(target.host) ? target.host : undefined);
    const check = async (limits: Limits): Promise<Result> => {
      const info = await this.#network.inspect(target, chosen, limits, (found) => (address = found));
      return judged(entry, info, this.#options.policy, address);
    };
    return this.#job(entry, check, () => address);
  }

  #job(
    entry: Entry,
    work: (limits: Limits) => Promise<Result | Job[]>,
    address?: () => string | undefined,
  ): Job {
    const { timeout, signal, report } = this.#options;
    return async (alone) => {
      let outcome: Result | Job[];
      try {
        outcome = await work(limitsOf({ timeout, signal }));
      } catch (error) {
        signal.throwIfAborted();
        const crowded = ranOutOfDescriptors(error);
        if (crowded && !alone) return 'crowded';
        const { code = 'ERR_FAILED', phase, message } = error as Partial<HawserError> & Error;
        // Only the network's own word makes a host critical. Anything else is a fault on this side.
        const unreachable = entry.target.kind === 'host' && error instanceof HawserError && !crowded;
        const hint = phase === 'dns' ? fileHint(entry) : '';
        outcome = failed(
          entry,
          unreachable ? 'critical' : 'unknown',
          { code, phase, message: message + hint },
          address?.(),
        );
      }
      if (Array.isArray(outcome)) return outcome;
      await report(outcome);
      return [];
    };
  }
}
