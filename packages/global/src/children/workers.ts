import type { WorkerOptions } from 'node:worker_threads';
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

/** Has each worker thread preload the policy, which it finds in its environment data. */
export function patchWorkers(patches: Patches): void {
  const threads = process.getBuiltinModule('node:worker_threads');
  const construct: ProxyHandler<typeof threads.Worker>['construct'] = (Worker, args, newTarget) => {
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
  // A proxy is the same class to `instanceof`, for workers of before and of after.
  patches.set(threads, 'Worker', new Proxy(threads.Worker, { construct }));
}
