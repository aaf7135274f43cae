import { join } from 'node:path';
import type { Environment } from '@hawser/core/kit';

/** Holds a process's policy for its children. It is not for users to set. */
export const POLICY_VARIABLE = 'HAWSER_POLICY';

let found: { path: string | undefined } | undefined;

/** The module that a child preloads. A bundle has none to give. */
export function registerPath(): string | undefined {
  try {
    const { createRequire } = process.getBuiltinModule('node:module');
    found ??= {
      path: join(
        createRequire(import.meta.url).resolve('@hawser/global/package.json'),
        '../loaders/preload.cjs',
      ),
    };
  } catch {
    found = { path: undefined };
  }
  return found.path;
}

let warned = false;

/** Says so, once, if the child that is about to start cannot be given the policy. */
export function warnIfNotInherited(): void {
  if (warned || registerPath() !== undefined) return;
  warned = true;
  process.emitWarning(
    'Workers and child processes do not get the network policy, because @hawser/global/register cannot be found. ' +
      'Keep @hawser/global outside the bundle.',
    { code: 'HAWSER_NOT_INHERITED' },
  );
}

/** A copy of an environment, with which a Node process loads the policy before its first line. */
export function withPolicy(given: Environment, inheritance: string): Environment {
  const env: Environment = {};
  // As child_process, with inherited members. Windows takes a name in any case.
  for (const name in given) {
    const isOurs = process.platform === 'win32' && /^(?:NODE_OPTIONS|HAWSER_POLICY)$/i.test(name);
    env[isOurs ? name.toUpperCase() : name] = given[name];
  }
  const path = registerPath();
  if (path === undefined) return env;
  // Inside quotes, NODE_OPTIONS takes a backslash as an escape.
  const preload = `--require "${path.replace(/["\\]/g, '\\$&')}"`;
  const options = String(env.NODE_OPTIONS ?? '');
  // First, so that the program's own preloads are under the policy.
  if (!options.includes(preload)) env.NODE_OPTIONS = options === '' ? preload : `${preload} ${options}`;
  env[POLICY_VARIABLE] = inheritance;
  return env;
}
