import { lazy } from '@hawser/core/kit';
import { withArgumentBytes } from './argument-bytes.js';
import { EXIT, Failure } from './failure.js';
import { notesWritten, printFailure } from './sink.js';

interface Subcommand {
  /** Resolves to the exit code. A `Failure` that it throws is reported, and gives the code. */
  run(args: string[]): Promise<number>;
}

// Each is a chunk of its own in the build, so that a run loads only the one that it needs.
const chunk = (load: () => Promise<Subcommand>): typeof load => lazy('the command', load, 8);
const TRANSFER = chunk(() => import('./transfer/command.js'));
const SUBCOMMANDS = new Map<string | undefined, () => Promise<Subcommand>>([
  ['cert', chunk(() => import('./cert/command.js'))],
  ['dns', chunk(() => import('./dns/command.js'))],
  ['doctor', chunk(() => import('./doctor/command.js'))],
  ['run', chunk(() => import('./run/command.js'))],
  ['rules', chunk(() => import('./rules/command.js'))],
]);

/**
 * Runs the `hawser` command with these arguments, on this process's standard streams. Resolves to its exit code
 * once its output is written. It does not end the process. Rejects with a `TypeError` unless `args` is a list of strings.
 *
 * @example
 * process.exitCode = await main(['-fsSLo', 'page.html', 'https://example.com/']);
 */
export async function main(args: readonly string[]): Promise<number> {
  if (!Array.isArray(args) || !args.every((each) => typeof each === 'string')) {
    throw new TypeError('main takes the arguments as a list of strings, such as process.argv.slice(2).');
  }
  const subcommand = SUBCOMMANDS.get(args[0]);
  try {
    const { run } = await (subcommand ?? TRANSFER)().catch((cause: Error) => {
      // A monitor would read exit code 2 from `hawser cert` as "critical". 3 means "unknown".
      throw new Failure(args[0] === 'cert' ? 3 : EXIT.usage, cause.message, { cause });
    });
    return await run(withArgumentBytes(args).slice(subcommand === undefined ? 0 : 1));
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    await printFailure(error);
    return error.exitCode;
  } finally {
    await notesWritten();
  }
}
