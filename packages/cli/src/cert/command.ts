import { type AuditOptions, audit } from '@hawser/audit';
import { Scope } from '@hawser/core/kit';
import { tlsDialer } from '@hawser/tls';
import { checkingFlag, Failure } from '../failure.js';
import { transportOptions } from '../network/flags.js';
import { ProgressBar } from '../progress.js';
import { standardError } from '../sink.js';
import { checkOptions } from './check-flags.js';
import { type CertFlags, parseFlags, timeoutOf } from './flags.js';
import { EXIT_CODES, statusesIn, type Tally } from './formats/format.js';
import { passwordsOf } from './input-flags.js';
import { untilInterrupted } from './interruption.js';
import { openLists, previewTargets } from './lists.js';
import { openReports } from './output.js';
import { inCertTerms, reword } from './remedies.js';
import { Reporter } from './reporter.js';
import { optimiseLess } from './v8-tuning.js';

/** How many results there will be, where that can be known. */
async function expectedResults(flags: CertFlags): Promise<number | undefined> {
  const listed = flags.allAddresses ? undefined : (await previewTargets(flags))?.count;
  const { index, count } = flags.shard ?? { index: 0, count: 1 };
  return listed === undefined ? undefined : Math.ceil((listed - index) / count);
}

function auditOptions(flags: CertFlags, many: boolean): AuditOptions {
  const { servername, critical, concurrency, allAddresses, starttls, shard } = flags;
  const transport = transportOptions(flags, { bulk: many });
  if (servername !== undefined) {
    checkingFlag('--servername', EXIT_CODES.unknown, () => tlsDialer({ ...transport.tls, servername }));
    transport.tls = { ...transport.tls, servername };
  }
  const options = { warn: flags.warn, critical, concurrency, allAddresses, starttls, shard };
  return {
    ...transport,
    ...options,
    ...checkOptions(flags),
    ports: flags.port,
    pkcs12Password: passwordsOf(flags),
    timeout: timeoutOf(flags),
  };
}

/** Checks every target, writes the results, and counts them in `tally`. */
async function checkAll(flags: CertFlags, tally: Tally): Promise<void> {
  const { operands, silent, progressBar } = flags;
  const many = flags.lists.length > 0 || operands.length > 1 || (await previewTargets(flags))?.count !== 1;
  if (many) optimiseLess();
  const options = auditOptions(flags, many);
  const lists = openLists(flags);
  const reports = await openReports(flags, lists, !many && !flags.allAddresses);
  const showsProgress = !silent && (progressBar ?? (many && standardError().isTerminal));
  const total = showsProgress ? await expectedResults(flags) : undefined;

  async function runIn(scope: Scope): Promise<void> {
    const progress = new ProgressBar('targets', showsProgress);
    const reporter = new Reporter(reports, tally, progress, scope);
    const onSkip = reporter.skip.bind(reporter);
    try {
      try {
        let done = 0;
        progress.update(done, total);
        for await (const result of audit([operands, lists], {
          ...options,
          onSkip,
          signal: scope.limits.signal,
        })) {
          reword(result);
          progress.update(++done, total);
          await reporter.add(result);
        }
      } finally {
        if (progressBar && !reports[0]?.sink.isTerminal) progress.finish();
        else progress.stop();
        if (!silent) await reporter.noteSkips();
      }
      await reporter.commit();
    } catch (error) {
      await reporter.abandon();
      throw error;
    }
  }
  // Unless a half-written report file has to be dealt with, a signal may end the process at once.
  await (reports.some(({ sink }) => sink.hasPart) ? untilInterrupted(runIn) : runIn(new Scope()));
}

export async function run(args: string[]): Promise<number> {
  const tally: Tally = { ok: 0, warning: 0, critical: 0, unknown: 0 };
  const exitCode = (): number => EXIT_CODES[statusesIn(tally)[0] ?? 'ok'];
  try {
    const flags = await parseFlags(args);
    if (flags !== undefined) await checkAll(flags, tally);
    return exitCode();
  } catch (error) {
    tally.unknown++;
    const { message, cause } = error as Error;
    // The reader closed the pipe, as `head` does. That needs no message.
    if ((cause as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return exitCode();
    // A monitor would take curl's exit codes, or Node's 1 for a crash, for a verdict on the certificates.
    throw new Failure(exitCode(), inCertTerms(message), { cause: error });
  }
}
