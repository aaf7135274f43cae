import { setTimeout } from 'node:timers/promises';
import { lastModified } from '@hawser/opener';
import { Failure } from '../failure.js';
import { note, printFailure } from '../sink.js';
import { Attempt } from './attempt.js';
import { Destination } from './destination.js';
import type { Flags } from './flags.js';
import { Report } from './report/report.js';
import { formatTimings } from './report/timings.js';
import { checkEtagFile, saveEtag } from './request/conditions.js';
import { firstHop, type Hop } from './request/hop.js';
import { nextRetry } from './retry.js';
import type { Group, Job } from './run/group.js';
import { writeOut } from './write-out.js';

/** Tells the user, unless -s says not to, and returns the exit code. */
export async function reportFailure({ silent, showError }: Flags, error: unknown): Promise<number> {
  if (!(error instanceof Failure)) throw error;
  if (!silent || showError) await printFailure(error);
  return error.exitCode;
}

async function withRetries(group: Group, hop: Hop, destination: Destination): Promise<Report> {
  const { flags, warn } = group.plan;
  const { signal } = group.session;
  const startedAt = performance.now();
  for (let retried = 0; ; retried++) {
    const report = await new Attempt(group, destination).run(hop);
    const retry = nextRetry(flags, report, retried, performance.now() - startedAt);
    if (retry === undefined || signal?.aborted) return report;
    if (report.failure !== undefined) await reportFailure(flags, report.failure);
    warn(retry.warning);
    await setTimeout(retry.delay, undefined, { signal }).catch(() => signal?.throwIfAborted());
    destination.rewind();
  }
}

/**
 * -R and --etag-save. An ETag or a time must never vouch for a body that was not saved whole, or the next run would
 * be told that a broken file is current.
 */
async function recordVersion(
  flags: Flags,
  { failure, response, notModified }: Report,
  destination: Destination,
): Promise<void> {
  if (response === undefined || failure !== undefined || response.status >= 400) {
    if (destination.touched) await saveEtag(flags, '');
    return;
  }
  const etag = response.headers.getAll('etag')[0] ?? '';
  if (!notModified || (response.status === 304 && etag !== '')) await saveEtag(flags, etag);
  const modified = flags.remoteTime ? lastModified(response) : undefined;
  if (modified !== undefined) destination.setTime(modified);
}

/** One URL from start to finish. Resolves to its exit code. */
export async function transfer(group: Group, job: Job): Promise<number> {
  const { plan } = group;
  const { flags } = plan;
  let report = new Report();
  let destination: Destination | undefined;
  let hop: Hop | undefined;
  try {
    hop = firstHop(plan, job);
    // With -T, -C is about the upload.
    const forOutput = job.upload === undefined ? flags : { ...flags, continueAt: undefined };
    destination = new Destination(forOutput, flags.outputUses?.[job.index], job);
    if (flags.skipExisting && destination.exists)
      plan.warn(`"${destination.path}" exists, so its URL is skipped.`);
    else {
      checkEtagFile(flags);
      report = await withRetries(group, hop, destination);
      await recordVersion(flags, report, destination);
    }
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    report.failure ??= error;
  } finally {
    hop?.content?.close();
  }
  const exitCode = report.failure === undefined ? 0 : await reportFailure(flags, report.failure);
  if (exitCode !== 0 && flags.removeOnError) destination?.remove(plan.warn);
  if (flags.timings) await note(formatTimings(report));
  if (plan.writeOut === undefined) return exitCode;
  return writeOut(
    plan.writeOut,
    plan,
    { url: job.url, index: job.number, path: destination?.path },
    report,
  ).then(
    () => exitCode,
    (error: unknown) => exitCode || reportFailure(flags, error),
  );
}
