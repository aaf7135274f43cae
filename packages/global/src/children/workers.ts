import type { Worker, WorkerOptions } from 'node:worker_threads';
import { HawserError } from '@hawser/core';
import type { Patches } from '../patches.js';
import { registerPath, warnIfNotInherited } from './environment.js';

/** The arguments without these flags and their values. */
function without(args: readonly string[], refused: readonly string[]): string[] {
  let dropping = false;
  return args.filter((arg) => {
    if (arg.startsWith('-')) dropping = refused.includes(arg);
    return !dropping;
  });
}

/** A worker of a class that was taken before `install` cannot be given the policy, and `allow` must not leak. */
function reportEscape(worker: Worker, isStrict: boolean): void {
  const message =
    'A worker does not get the network policy, because Worker was taken from node:worker_threads before install was ' +
    'called. Call install first, or start Node with --require @hawser/global/register.';
  const code = 'ERR_POLICY_NOT_INHERITED';
  if (!isStrict) {
    process.emitWarning(message, { code: 'HAWSER_NOT_INHERITED' });
    return;
  }
  void worker.terminate();
  process.nextTick(() => worker.emit('error', new HawserError(message, { code, phase: 'connect' })));
}

/** Has each worker thread preload the policy, which it finds in its environment data. */
export function patchWorkers(hasAllow: () => boolean, patches: Patches): void {
  const threads = process.getBuiltinModule('node:worker_threads');
  const start: NonNullable<ProxyHandler<typeof Worker>['construct']> = (Worker, args, newTarget) => {
    const [file, options = {}] = args as [unknown, WorkerOptions | undefined];
    const path = registerPath();
    if (patches.active) warnIfNotInherited();
    const isUsual = options !== null && Array.isArray(options.execArgv ?? []);
    if (!patches.active || path === undefined || !isUsual) return Reflect.construct(Worker, args, newTarget);
    let execArgv = options.execArgv ?? process.execArgv;
    for (;;) {
      const preload = execArgv.includes(path) ? [] : ['--require', path];
      try {
        return Reflect.construct(
          Worker,
          [file, { ...options, execArgv: [...preload, ...execArgv] }],
          newTarget,
        );
      } catch (error) {
        // A worker inherits flags such as --max-old-space-size, but refuses to be given them. Node names them.
        const { code, message } = error as NodeJS.ErrnoException;
        if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV' || options.execArgv) throw error;
        const fewer = without(execArgv, message.split(/[\s,]+/));
        if (fewer.length === execArgv.length) throw error;
        execArgv = fewer;
      }
    }
  };
  let starting = false;
  const construct: typeof start = (...args) => {
    starting = true;
    try {
      return start(...args);
    } finally {
      starting = false;
    }
  };
  patches.subscribe('worker_threads', ({ worker }: { worker: Worker }) => {
    // Node's own thread for module hooks is none of the program's.
    if (!starting && worker.constructor.name !== 'InternalWorker') reportEscape(worker, hasAllow());
  });
  // With a Proxy, `instanceof Worker` holds for workers that were made before the patch and after it.
  patches.set(threads, 'Worker', new Proxy(threads.Worker, { construct }));
}
