import { performance } from 'node:perf_hooks';
import { createContext, Script } from 'node:vm';
import type { QuickJSContext, QuickJSHandle, QuickJSWASMModule, VmCallResult } from 'quickjs-emscripten-core';
import { FIND_ENTRY, PRELUDE } from './prelude.js';
import { type Memory, newQuickJs } from './quickjs.js';
import { MAX_RESULT } from './result.js';

/** Answers a script's call of one of the functions that are not in the prelude. `undefined` stops the script. */
export type Bridge = (name: string, values: string[]) => unknown;

/** How a run ended. After `time` or `memory` the sandbox is of no more use. */
export type Outcome =
  | { end: 'returned'; type: string; text: string }
  | { end: 'threw'; text: string }
  | { end: 'stopped' | 'time' | 'memory' };

// Enough for an `else if` chain of thousands, which the parser descends.
const MAX_STACK = 2 * 1024 * 1024;
const MAX_ARGUMENTS = 16_384;
const FILE = 'proxy.pac';
const STOPPED: Outcome = { end: 'stopped' };

// QuickJS looks at the clock between a script's steps, and one step, such as a search of a long string, can take
// hours. V8's watchdog stops WebAssembly anywhere. This is all that node:vm is used for: no script runs in it.
const watched = { script: new Script('work()'), context: createContext({ work: undefined }) };

function withWatchdog(work: () => Outcome, timeout: number): Outcome {
  watched.context.work = work;
  try {
    return watched.script.runInContext(watched.context, {
      timeout: Math.min(Math.ceil(timeout) + 1, 2 ** 31),
    });
  } finally {
    watched.context.work = undefined;
  }
}

/** One script in its own QuickJS, which can reach nothing but the bridge. */
export class Sandbox {
  readonly #context: QuickJSContext;
  readonly #memory: Memory;
  #entry: QuickJSHandle | undefined;
  #bridge: Bridge = () => undefined;
  #isStopped = false;
  #endsAt = Number.POSITIVE_INFINITY;
  #saved = new Uint8Array(0);

  static async create(maxMemory: number): Promise<Sandbox> {
    const { quickJs, memory } = await newQuickJs(maxMemory);
    return new Sandbox(quickJs, memory);
  }

  private constructor(quickJs: QuickJSWASMModule, memory: Memory) {
    const runtime = quickJs.newRuntime();
    runtime.setMaxStackSize(MAX_STACK);
    runtime.setInterruptHandler(() => this.#isStopped || performance.now() > this.#endsAt);
    const context = runtime.newContext();
    const bridge = context.newFunction('bridge', (name, values) => {
      const text = context.getString(values);
      if (text.length > MAX_ARGUMENTS) throw new Error('the arguments are too long');
      const answer = this.#isStopped ? undefined : this.#bridge(context.getString(name), JSON.parse(text));
      if (answer !== undefined) return context.newString(JSON.stringify(answer));
      this.#isStopped = true;
      throw new Error('stopped');
    });
    context.callFunction(context.evalCode(PRELUDE, 'prelude').unwrap(), context.undefined, bridge).unwrap();
    this.#context = context;
    this.#memory = memory;
  }

  /** Runs the script's top level. It returns the type `function` if there is now one to call. */
  load(text: string, bridge: Bridge, timeout: number): Outcome {
    const context = this.#context;
    return this.#run(bridge, timeout, true, () => {
      const loaded = context.evalCode(text, FILE, { type: 'global' });
      if (loaded.error) return loaded;
      this.#entry = context.evalCode(FIND_ENTRY).unwrap();
      return { value: this.#entry.dup() };
    });
  }

  /** Calls `FindProxyForURL`. Without the watchdog, only QuickJS keeps the time. */
  call(url: string, host: string, bridge: Bridge, timeout: number, watchdog: boolean): Outcome {
    const context = this.#context;
    return this.#run(bridge, timeout, watchdog, () => {
      const values = [context.newString(url), context.newString(host)];
      const result = context.callFunction(this.#entry as QuickJSHandle, context.undefined, values);
      for (const value of values) value.dispose();
      return result;
    });
  }

  /** Notes the script's whole state. */
  save(): void {
    const now = new Uint8Array(this.#memory.buffer);
    if (this.#saved.length === now.length) this.#saved.set(now);
    else this.#saved = now.slice();
  }

  /** Undoes all that has been run since `save`. */
  restore(): void {
    new Uint8Array(this.#memory.buffer).set(this.#saved);
  }

  #run(bridge: Bridge, timeout: number, watchdog: boolean, work: () => VmCallResult<QuickJSHandle>): Outcome {
    this.#bridge = bridge;
    this.#isStopped = false;
    this.#endsAt = performance.now() + timeout;
    const run = (): Outcome => {
      const result = work();
      const handle = result.error ?? result.value;
      const outcome = this.#isStopped
        ? STOPPED
        : result.error
          ? this.#thrown(handle)
          : this.#returned(handle);
      handle.dispose();
      return outcome;
    };
    try {
      return watchdog ? withWatchdog(run, timeout) : run();
    } catch {
      // The watchdog's error, or else V8's stack or the instance's memory ran out where QuickJS could not cope.
      return { end: performance.now() >= this.#endsAt ? 'time' : 'memory' };
    }
  }

  #returned(value: QuickJSHandle): Outcome {
    const context = this.#context;
    const type = context.typeof(value);
    const text = type === 'string' ? context.getString(value).slice(0, MAX_RESULT + 1) : '';
    return {
      end: 'returned',
      type: type === 'object' && context.sameValue(value, context.null) ? 'null' : type,
      text,
    };
  }

  #thrown(error: QuickJSHandle): Outcome {
    if (performance.now() > this.#endsAt) return { end: 'time' };
    const thrown: unknown = this.#context.dump(error);
    const { name, message, stack } = Object(thrown) as Record<string, unknown>;
    // With no room even for an error, QuickJS throws null.
    if (
      thrown === null ||
      thrown === '' ||
      (name === 'InternalError' && /memory|too long/.test(String(message)))
    )
      return { end: 'memory' };
    const line = new RegExp(`${FILE}:(\\d+)`).exec(String(stack))?.[1];
    const text =
      typeof message === 'string' ? `${name}: ${message}` : (JSON.stringify(thrown) ?? 'undefined');
    return { end: 'threw', text: line === undefined ? text : `line ${line}: ${text}` };
  }
}
