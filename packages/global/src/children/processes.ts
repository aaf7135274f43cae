import type { Patches } from '../patches.js';
import { warnIfNotInherited, withPolicy } from './environment.js';

const isOptions = (value: unknown): value is { env?: NodeJS.ProcessEnv } =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function splitPair(pair: string): [string, string] {
  // On Windows a name may begin with "=".
  const at = pair.indexOf('=', 1);
  return [pair.slice(0, at), pair.slice(at + 1)];
}

/** Gives each child process the policy, whatever environment the program names for it. */
export function patchProcesses(inheritance: () => string, patches: Patches): void {
  const processes = process.getBuiltinModule('node:child_process');
  // spawn, exec, execFile and fork all end here.
  patches.wrap(
    processes.ChildProcess.prototype,
    'spawn',
    (spawn) =>
      function (options: { envPairs?: string[] } | undefined) {
        if (!Array.isArray(options?.envPairs)) return spawn.call(this, options);
        warnIfNotInherited();
        const env = withPolicy(Object.fromEntries(options.envPairs.map(splitPair)), inheritance());
        return spawn.call(this, { ...options, envPairs: Object.entries(env).map((pair) => pair.join('=')) });
      },
  );
  for (const name of ['spawnSync', 'execSync', 'execFileSync']) {
    patches.wrap(processes, name, (original) => (file: unknown, ...rest: unknown[]) => {
      warnIfNotInherited();
      while (rest.length > 0 && (rest.at(-1) ?? null) === null) rest.pop();
      if (!rest.some(isOptions)) rest.push({});
      const args = rest.map((each) =>
        isOptions(each) ? { ...each, env: withPolicy(each.env || process.env, inheritance()) } : each,
      );
      return original(file, ...args);
    });
  }
}
