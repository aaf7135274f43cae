import { audit, WORST_FIRST } from '@hawser/audit';
import { tlsDialer } from '@hawser/tls';
import { blaming, Failure } from '../failure.js';
import { transportOptions } from '../network-flags.js';
import { ProgressBar } from '../progress.js';
import { standardError, warn } from '../sink.js';
import { type CertFlags, parseFlags, timeoutOf } from './flags.js';
import { EXIT_CODES, type Tally } from './formats/format.js';
import { openList, survey } from './lists.js';
import { chooseFormat, openSink } from './output.js';
import { inCertTerms, reword } from './remedies.js';

/** How many results there will be, where that can be known. */
async function expectedResults(flags: CertFlags): Promise<number | undefined> {
  const listed = flags.allAddresses ? undefined : (await survey(flags.lists))?.count;
  const { index, count } = flags.shard ?? { index: 0, count: 1 };
  return listed === undefined ? undefined : Math.ceil((listed + flags.operands.length - index) / count);
}

/** Checks every target, writes the results, and counts them in `tally`. */
async function checkAll(flags: CertFlags, tally: Tally): Promise<void> {
  const { servername, lists, operands, critical, concurrency, allAddresses, starttls, shard } = flags;
  const many = lists.length > 0 || operands.length > 1;
  const transport = transportOptions(flags, { bulk: many });
  if (servername !== undefined) {
    blaming('--servername', EXIT_CODES.unknown, () => tlsDialer({ ...transport.tls, servername }));
    transport.tls = { ...transport.tls, servername };
  }
  const targets = [operands, lists.map(openList)];
  const options = { warn: flags.warn, critical, concurrency, allAddresses, starttls, shard };
  const sink = await openSink(flags);
  const format = await chooseFormat(flags, sink);
  const showsProgress = !flags.silent && (flags.progressBar ?? (many && standardError().isTerminal));
  const progress = new ProgressBar('targets', showsProgress);
  try {
    const total = showsProgress ? await expectedResults(flags) : undefined;
    let done = 0;
    progress.update(done, total);
    for await (const result of audit(targets, { ...transport, ...options, timeout: timeoutOf(flags) })) {
      reword(result);
      tally[result.status]++;
      progress.update(++done, total);
      const text = format.add(result);
      const aside = format.aside?.(result);
      if (aside !== undefined || (text !== '' && sink.isTerminal)) progress.clear();
      await Promise.all([text !== '' && sink.write(text), aside !== undefined && warn(aside)]);
    }
  } catch (error) {
    sink.close();
    throw error;
  } finally {
    if (flags.progressBar && !sink.isTerminal) progress.finish();
    else progress.stop();
  }
  await sink.write(format.end?.(tally) ?? '');
  await sink.commit();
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
    throw new Failure(exitCode(), inCertTerms(message), { cause: error });
  }
}
