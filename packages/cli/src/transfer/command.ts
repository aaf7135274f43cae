import { basename } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { quote } from '@hawser/opener';
import { parseArguments } from '../arguments.js';
import { Failure, usageError } from '../failure.js';
import { complain, note } from '../sink.js';
import { Attempt } from './attempt.js';
import { Content, filePiece } from './content.js';
import { Destination } from './destination.js';
import { type Flags, transferCommand } from './flags.js';
import { type Expansion, expand } from './glob.js';
import type { Hop } from './hop.js';
import { makePlan, type Plan } from './plan.js';
import { formatTimings, Report } from './report.js';
import { nextRetry } from './retry.js';
import { Session } from './session.js';
import { parseUrl } from './urls.js';
import { writeOut } from './write-out.js';

/** Tells the user, unless -s says not to, and returns the exit code. */
async function announce({ silent, showError }: Flags, error: unknown): Promise<number> {
  if (!(error instanceof Failure)) throw error;
  if (!silent || showError) await complain(error);
  return error.exitCode;
}

function firstHop({ content, query }: Plan, text: string, upload: string | undefined): Hop {
  const url = parseUrl(text);
  if (query) url.search = url.search === '' ? `?${query}` : `${url.search}&${query}`;
  if (upload === undefined) return { url, first: url, content };
  const piece = filePiece('-T', upload === '.' ? '-' : upload);
  if (piece.path !== '-' && url.pathname.endsWith('/')) url.pathname += quote(basename(upload));
  return { url, first: url, content: new Content('PUT', null, [piece]) };
}

async function withRetries(session: Session, hop: Hop, destination: Destination): Promise<Report> {
  const { flags, warn } = session.plan;
  const startedAt = performance.now();
  for (let retried = 0; ; retried++) {
    const report = await new Attempt(session, destination).run(hop);
    const retry = nextRetry(flags, report, retried, performance.now() - startedAt);
    if (retry === undefined) return report;
    if (report.failure !== undefined) await announce(flags, report.failure);
    warn(retry.warning);
    await setTimeout(retry.delay);
    destination.rewind();
  }
}

/** One URL from start to finish. `index` is the place of its operand, which pairs it with its -o and -T. */
async function transfer(session: Session, target: Expansion, index: number): Promise<number> {
  const { plan } = session;
  const { flags } = plan;
  let report = new Report();
  let destination: Destination | undefined;
  let hop: Hop | undefined;
  try {
    hop = firstHop(plan, target.url, flags.uploadFile?.[index]);
    destination = new Destination(flags, flags.outputUses?.[index], target);
    report = await withRetries(session, hop, destination);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    report.failure = error;
  } finally {
    hop?.content?.close();
  }
  const exitCode = report.failure === undefined ? 0 : await announce(flags, report.failure);
  if (flags.timings) await note(formatTimings(report));
  if (plan.writeOut === undefined) return exitCode;
  return writeOut(plan.writeOut, plan, { url: target.url, index, path: destination?.path }, report).then(
    () => exitCode,
    (error: unknown) => exitCode || announce(flags, error),
  );
}

/** As in curl, every URL is tried, and the last one gives the exit code. */
async function transferAll(session: Session, urls: readonly string[]): Promise<number> {
  const { flags } = session.plan;
  let exitCode = 0;
  for (const [index, url] of urls.entries()) {
    for (const target of flags.globoff ? [{ url, picks: [] }] : expand(url)) {
      exitCode = await transfer(session, target, index);
      if (exitCode !== 0 && flags.failEarly) return exitCode;
    }
  }
  return exitCode;
}

/** The operands and the values of --url, in the order in which they were typed. */
function urlsOf(args: string[], operands: string[], flagged: string[]): string[] {
  const [bare, named] = [[...operands], [...flagged]];
  const urls = args.flatMap((arg, at) => {
    const list = args[at - 1] === '--url' || arg === `--url=${named[0]}` ? named : bare;
    return list === named || arg === list[0] ? list.splice(0, 1) : [];
  });
  return [...urls, ...bare, ...named];
}

export async function run(args: string[]): Promise<number> {
  const command = transferCommand();
  const flags = await parseArguments<Flags>(command, args);
  if (flags === undefined) return 0;
  const urls = urlsOf(args, command.args, flags.url ?? []);
  if (urls.length === 0) throw usageError('No URL was given. See "hawser --help".');
  const plan = await makePlan(flags);
  if ((flags.outputUses?.length ?? 0) > urls.length) plan.warn('There are more -o and -O flags than URLs.');
  const session = new Session(plan);
  let exitCode: number;
  try {
    await session.start();
    exitCode = await transferAll(session, urls);
  } catch (error) {
    exitCode = await announce(flags, error);
  }
  return session.close().then(
    () => exitCode,
    async (error: unknown) => {
      const own = await announce(flags, error);
      return exitCode || own;
    },
  );
}
