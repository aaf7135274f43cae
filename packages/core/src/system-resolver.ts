import { nodeDns } from './builtins.js';
import { HawserError, isOutOfDescriptors, RAISE_LIMIT, toHawserError } from './errors.js';
import { answeredBy } from './events/trace.js';
import { canonicalHost, refuseOnion } from './host.js';
import { limitsOf } from './limits.js';
import { operation } from './operation.js';
import { checkFamily } from './options.js';
import { processPolicy } from './process-policy.js';
import type { Address, Resolver } from './seams.js';

// libuv runs getaddrinfo on at most half of its threads, and a call handed to it cannot be taken back.
// The rest therefore wait here, where a caller that gives up leaves nothing behind.
const SLOTS = Math.ceil(Math.max(1, Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2);

interface Job {
  host: string;
  /** 0 asks for both. */
  family: 0 | 4 | 6;
  callers: Set<(error: unknown, found: Address[]) => void>;
}

const waiting = new Map<string, Job>();
const running = new Set<Job>();

function jobFor(host: string, family: Job['family']): Job {
  for (const job of running) {
    if (job.host === host && (job.family === family || job.family === 0)) return job;
  }
  const job = waiting.get(host) ?? { host, family, callers: new Set() };
  // A dialer asks for both families at once. One call answers both, and leaves the other slot free.
  if (job.family !== family) job.family = 0;
  waiting.set(host, job);
  queueMicrotask(startWaiting);
  return job;
}

function startWaiting(): void {
  for (const job of waiting.values()) {
    if (running.size >= SLOTS) return;
    waiting.delete(job.host);
    running.add(job);
    const finish = (error: unknown, found: Address[]): void => {
      running.delete(job);
      for (const caller of job.callers) caller(error, found);
      startWaiting();
    };
    try {
      const lookup = processPolicy()?.osLookup ?? nodeDns().lookup;
      lookup(job.host, { all: true, family: job.family }, (error, found) =>
        finish(error, found as Address[]),
      );
    } catch (error) {
      finish(error, []);
    }
  }
}

function lookupError(host: string, error: unknown): HawserError {
  const { code } = error as NodeJS.ErrnoException;
  if (isOutOfDescriptors(code)) {
    const message = `Could not look up ${host}: out of file descriptors (${code}). ${RAISE_LIMIT}`;
    return new HawserError(message, { code, phase: 'dns', cause: error });
  }
  if (code !== 'ENOTFOUND') return toHawserError(error, 'dns', `The system could not look up ${host}`);
  const message = `The system's resolver has no address for ${host}. Check the spelling, or name other DNS servers.`;
  return new HawserError(message, { code, phase: 'dns', cause: error });
}

/** Asks the OS, whatever policy the process has. Resolvers that a policy may be built on fall back to this. */
export const osResolver: Resolver = {
  async lookup(name, options = {}) {
    const host = canonicalHost(name);
    const { family } = options;
    checkFamily(family);
    refuseOnion(host);
    answeredBy('system');
    return operation<Address[]>(limitsOf(options), 'dns', host, (resolve, reject) => {
      const caller = (error: unknown, found: Address[]): void => {
        if (error) {
          reject(lookupError(host, error));
          return;
        }
        const wanted = found.filter((each) => family === undefined || each.family === family);
        if (wanted.length > 0) resolve(wanted.map((each) => ({ ...each })));
        else {
          const message = `${host} has no IPv${family} address. Check the name, or allow the other family.`;
          reject(new HawserError(message, { code: 'ENOTFOUND', phase: 'dns' }));
        }
      };
      const job = jobFor(host, family ?? 0);
      job.callers.add(caller);
      return () => {
        job.callers.delete(caller);
        if (job.callers.size === 0 && waiting.get(host) === job) waiting.delete(host);
      };
    });
  },
};

/**
 * Asks the OS (getaddrinfo). A look-up that is running when its deadline passes is abandoned, not
 * cancelled: it keeps its slot, and delays the exit of the process, until the OS gives up. Under
 * `@hawser/global`, it asks the policy's `dns` instead.
 *
 * @example
 * const addresses = await systemResolver.lookup('localhost', { family: 4, timeout: 2000 });
 */
export const systemResolver: Resolver = {
  lookup: (name, options) => (processPolicy()?.resolver() ?? osResolver).lookup(name, options),
};
