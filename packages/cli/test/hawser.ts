import { type RunOptions, type RunResult, repositoryRoot, run } from '@hawser/test-utils';

export const BIN = `${repositoryRoot}packages/cli/bin/hawser.js`;

/** Whatever proxies the machine has must not be used. */
export const NO_PROXIES: NodeJS.ProcessEnv = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /_proxy$/i.test(name))
    .map((name) => [name, undefined]),
);

/** Runs the built command. A `code` of null means that it did not exit by itself. */
export function hawser(args: string[], options: RunOptions = {}): Promise<RunResult> {
  return run(process.execPath, [BIN, ...args], { ...options, env: { ...NO_PROXIES, ...options.env } });
}

/** Runs `script` in sh, where `hawser` is the built command. */
export function shell(script: string, options: RunOptions = {}): Promise<RunResult> {
  const env = { ...NO_PROXIES, ...options.env, NODE: process.execPath, BIN };
  return run('sh', ['-c', `hawser() { "$NODE" "$BIN" "$@"; }; ${script}`], { ...options, env });
}

/** Maps three at a time: most of a run is the start of a process, which needs a core. */
export async function inBatches<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [at, item] of queue) results[at] = await work(item);
  };
  await Promise.all([worker(), worker(), worker()]);
  return results;
}

/** Splits at spaces, except inside single quotes. */
export function words(line: string): string[] {
  return Array.from(line.matchAll(/'([^']*)'|[^ ]+/g), ([whole, quoted]) => quoted ?? whole);
}
