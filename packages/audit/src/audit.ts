import { setMaxListeners } from 'node:events';
import { affordableConcurrency, concurrently, limitsOf, Scope, watch } from '@hawser/core/kit';
import { nothingFound, reasonToSkip } from './inventory/discovered.js';
import { type Subject, subjectsOf, type Targets } from './inventory/subjects.js';
import { Checker } from './judge/checker.js';
import { type AuditOptions, settingsOf } from './options.js';
import type { AuditResult } from './result.js';

async function* flattened<Item>(groups: AsyncIterable<Item[]>): AsyncGenerator<Item> {
  for await (const group of groups) yield* group;
}

/**
 * Judges the certificates of hosts and files, and yields a result for each as it finishes. Targets are taken as
 * they are needed, and a slow reader slows the run. Leaving the loop closes all that is open.
 *
 * What is wrong with a target is its result, never an error. The loop throws a `TypeError` for a bad option,
 * `ERR_BAD_INVENTORY` for a list that cannot be read, and `ERR_NO_TARGET` if the lists are all empty or
 * a sweep finds no server at all.
 *
 * @example
 * for await (const { target, status, daysLeft } of audit(['api.test', 'smtp://mail.test', './new.pem'])) {
 *   console.log(status, target, daysLeft);
 * }
 * @example
 * const results = audit(readInventory('hosts.txt'), { warn: 31, proxy: 'socks5h://127.0.0.1:1080' });
 */
export async function* audit(
  targets: Targets,
  options: AuditOptions = {},
): AsyncGenerator<AuditResult, void, undefined> {
  const settings = settingsOf(options);
  const limits = limitsOf({ deadline: options.deadline, signal: options.signal });
  const concurrency = affordableConcurrency(settings.concurrency);
  const scope = new Scope();
  const signal = scope.limits.signal as AbortSignal;
  // Each file that is being read, and each wait for a retry, listens to it.
  setMaxListeners(0, signal);
  const checker = new Checker(settings, signal);
  // A target that the run's deadline cuts short is not at fault, so it must give no result.
  const watching = watch(limits, { phase: 'queue', subject: 'the targets', fail: (why) => scope.end(why) });
  try {
    limits.signal?.throwIfAborted();
    const listed = subjectsOf(targets, settings, signal);
    const subjects = settings.allAddresses
      ? flattened(
          concurrently(
            listed,
            concurrency,
            (subject) =>
              subject.address === undefined ? checker.byAddress(subject) : Promise.resolve([subject]),
            signal,
          ),
        )
      : listed;
    const resultOf = async (each: Subject | AuditResult) =>
      'status' in each ? { result: each } : { result: await checker.check(each), foundBy: each.foundBy };
    let [results, absent] = [0, 0];
    for await (const { result, foundBy } of concurrently(subjects, concurrency, resultOf, signal)) {
      const reason = foundBy && reasonToSkip(result, foundBy);
      if (reason === undefined) {
        results++;
        yield result;
      } else {
        absent++;
        settings.onSkip?.({ target: result.target, reason, line: result.line });
      }
    }
    // A firewall that drops all of a sweep must not pass for a healthy fleet. One shard may well find nothing.
    if (results === 0 && absent > 0 && settings.shard.count === 1) throw nothingFound(absent);
  } finally {
    watching.stop();
    scope.end();
    await checker.close();
  }
}
