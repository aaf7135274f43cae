import { Failure } from './failure.js';
import { complain } from './sink.js';

interface Subcommand {
  /** Resolves to the exit code. A `Failure` that it throws is reported, and gives the code. */
  run(args: string[]): Promise<number>;
}

// Each is a chunk of its own in the build, so that a run loads only the one that it needs.
const SUBCOMMANDS = new Map<string | undefined, () => Promise<Subcommand>>([
  ['cert', () => import('./cert/command.js')],
  ['dns', () => import('./dns/command.js')],
  ['rules', () => import('./rules/command.js')],
]);

/** Runs the `hawser` command with these arguments. Resolves to its exit code once its output is written. */
export async function main(args: readonly string[]): Promise<number> {
  if (!Array.isArray(args) || !args.every((each) => typeof each === 'string')) {
    throw new TypeError('main takes the arguments as a list of strings, such as process.argv.slice(2).');
  }
  const load = SUBCOMMANDS.get(args[0]);
  try {
    if (load !== undefined) return await (await load()).run(args.slice(1));
    return await (await import('./transfer/command.js')).run([...args]);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    await complain(error);
    return error.exitCode;
  }
}
