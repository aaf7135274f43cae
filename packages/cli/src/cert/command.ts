import { tlsDialer } from '@hawser/tls';
import { affordableConcurrency } from '../bulk/descriptors.js';
import { inShard } from '../bulk/shard.js';
import { Failure, usageError } from '../failure.js';
import { blaming, transportOptions } from '../network-flags.js';
import { ProgressBar } from '../progress.js';
import { standardError, warn } from '../sink.js';
import { Audit } from './audit.js';
import { type CertFlags, parseFlags, timeoutOf, USUAL_CONCURRENCY } from './flags.js';
import type { Tally } from './formats/format.js';
import { checkReadable, type Entry, readList, survey } from './list.js';
import { chooseFormat, openSink } from './output.js';
import { type Job, runJobs } from './pool.js';
import { EXIT_CODES, type Result, WORST_FIRST } from './result.js';
import { parseTarget } from './target.js';

async function* allEntries(
  { operands, lists, starttls }: CertFlags,
  signal: AbortSignal,
): AsyncGenerator<Entry> {
  for (const text of operands) yield { target: parseTarget(text, starttls) };
  for (const path of lists) yield* readList(path, starttls, signal);
}

/** How many results there will be, where that can be known. */
async function expectedResults(flags: CertFlags): Promise<number | undefined> {
  const listed = flags.allAddresses ? undefined : (await survey(flags.lists))?.count;
  const { index, count } = flags.shard ?? { index: 0, count: 1 };
  return listed === undefined ? undefined : Math.ceil((listed + flags.operands.length - index) / count);
}

/** Checks every target, writes the results, and counts them in `tally`. */
async function checkAll(flags: CertFlags, tally: Tally): Promise<void> {
  const { servername, lists, operands } = flags;
  const many = lists.length > 0 || operands.length > 1;
  const transport = transportOptions(flags, { bulk: many });
  if (servername !== undefined) {
    blaming('--servername', EXIT_CODES.unknown, () => tlsDialer({ ...transport.tls, servername }));
    transport.tls = { ...transport.tls, servername };
  }
  for (const path of lists) checkReadable(path);
  const sink = openSink(flags);
  const format = await chooseFormat(flags, sink);
  const stop = new AbortController();
  const { signal } = stop;
  const showsProgress = !flags.silent && (flags.progressBar ?? (many && standardError().isTerminal));
  const progress = new ProgressBar('targets', showsProgress);
  let done = 0;
  let total: number | undefined;

  async function report(result: Result): Promise<void> {
    tally[result.status]++;
    progress.update(++done, total);
    const text = format.add(result);
    const aside = format.aside?.(result);
    if (aside !== undefined || (text !== '' && sink.isTerminal)) progress.clear();
    await Promise.all([text !== '' && sink.write(text), aside !== undefined && warn(aside)]);
  }

  const allAddresses = flags.allAddresses === true;
  const audit = new Audit({
    transport,
    policy: flags,
    timeout: timeoutOf(flags),
    allAddresses,
    signal,
    report,
  });

  async function* jobs(): AsyncGenerator<Job> {
    let position = 0;
    for await (const entry of allEntries(flags, signal)) {
      if (inShard(position++, flags.shard)) yield audit.jobFor(entry);
    }
    // An export that came out empty must not pass for a healthy fleet.
    if (position === 0)
      throw usageError('There is no target. Name a host or a file, or list them one a line.');
  }

  try {
    if (showsProgress) total = await expectedResults(flags);
    progress.update(0, total);
    await runJobs(jobs(), affordableConcurrency(flags.concurrency ?? USUAL_CONCURRENCY), stop);
  } finally {
    if (flags.progressBar && !sink.isTerminal) progress.finish();
    else progress.stop();
  }
  await sink.write(format.end?.(tally) ?? '');
  sink.close();
}

export async function run(args: string[]): Promise<number> {
  const tally: Tally = { ok: 0, warning: 0, critical: 0, unknown: 0 };
  const exitCode = (): number => EXIT_CODES[WORST_FIRST.find((status) => tally[status] > 0) ?? 'ok'];
  try {
    const flags = await parseFlags(args);
    if (flags !== undefined) await checkAll(flags, tally);
    return exitCode();
  } catch (error) {
    tally.unknown++;
    const { message, cause } = error as Error;
    // The reader has seen enough, as `head` has.
    if ((cause as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return exitCode();
    // Neither curl's codes nor Node's 1 for a crash mean to a monitor what they should.
    throw new Failure(exitCode(), message, { cause: error });
  }
}
