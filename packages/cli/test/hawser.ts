import { type RunOptions, type RunResult, repositoryRoot, run } from '@hawser/test-utils';

export const BIN = `${repositoryRoot}packages/cli/bin/hawser.js`;

/** The machine's proxies and extra roots must not be used. Node also parses those roots at every start. */
export const CLEAN_ENV: NodeJS.ProcessEnv = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /_proxy$|^NODE_EXTRA_CA_CERTS$|^SSL_CERT_(?:FILE|DIR)$|^CURL_CA_BUNDLE$/i.test(name))
    .map((name) => [name, undefined]),
);

/** Runs the built command. A `code` of null means that it did not exit by itself. */
export function hawser(args: string[], options: RunOptions = {}): Promise<RunResult> {
  return run(process.execPath, [BIN, ...args], { ...options, env: { ...CLEAN_ENV, ...options.env } });
}

const IN_TURN = `
import { main } from '@hawser/cli';
for (const { args, cwd } of JSON.parse(process.argv[1])) {
  if (cwd) process.chdir(cwd);
  const mark = \`\\0exit \${await main(args)}\\0\`;
  process.stdout.write(mark);
  process.stderr.write(mark);
}`;

/**
 * Runs command lines one after another in one process, since starting it costs more than most of them do.
 * They share an empty standard input. Throws unless the process then exits by itself.
 */
export async function hawserInTurn(runs: readonly { args: string[]; cwd?: string }[]): Promise<RunResult[]> {
  const script = ['--input-type=module', '--eval', IN_TURN, JSON.stringify(runs)];
  const { code, bytes, stderr } = await run(process.execPath, script, { env: CLEAN_ENV, limit: 60_000 });
  if (code !== 0) throw new Error(`The process ended with ${code}: ${stderr}`);
  const [out, err] = [bytes.toString('latin1'), stderr].map((text) => text.split(/\0exit (\d+)\0/));
  return runs.map((_run, at) => {
    const own = Buffer.from(out[2 * at], 'latin1');
    return { code: Number(out[2 * at + 1]), stdout: own.toString(), stderr: err[2 * at], bytes: own };
  });
}

/** Runs `script` in sh, where `hawser` is the built command. */
export function shell(script: string, options: RunOptions = {}): Promise<RunResult> {
  const env = { ...CLEAN_ENV, ...options.env, NODE: process.execPath, BIN };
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
