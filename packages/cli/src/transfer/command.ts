import { Failure } from '../failure.js';
import { logSink, printFailure, redirectErrors, warn } from '../sink.js';
import { checkCombinations } from './plan.js';
import { Run } from './run/run.js';
import { readCommandLine } from './syntax/command-line.js';

export async function run(args: string[]): Promise<number> {
  const line = await readCommandLine(args);
  if (line === undefined) return 0;
  const { groups, warnings } = line;
  const [{ stderr, silent }] = groups;
  const errors = stderr === undefined ? undefined : logSink(stderr);
  const restore = errors && redirectErrors(errors);
  try {
    if (!silent) for (const warning of warnings) await warn(warning);
    // Before anything is sent.
    for (const flags of groups) checkCombinations(flags);
    return await new Run(groups).finish();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    await printFailure(error);
    return error.exitCode;
  } finally {
    restore?.();
    errors?.close();
  }
}
