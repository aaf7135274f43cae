import { lazy, nodeFs, requireLibrary } from '@hawser/core/kit';
import type { QuickJSWASMModule } from 'quickjs-emscripten-core';
import { loadQuickJs, ownFile } from '#libraries';

// The types of Node leave this global out.
declare const WebAssembly: {
  compile(bytes: Uint8Array): Promise<object>;
  Instance: new (module: object, imports: object) => object;
  Memory: new (pages: { initial: number; maximum: number }) => Memory;
};

/** All that one instance of QuickJS remembers. */
export interface Memory {
  readonly buffer: ArrayBuffer;
}

const PAGE = 65_536;
/** What the build asks for at its start. */
const MIN_MEMORY = 256 * PAGE;
const PACKAGE = '@jitl/quickjs-wasmfile-release-sync';
const WASM = 'emscripten-module.wasm';

/** A bundler leaves the WebAssembly behind, so it may have been put beside the bundle. */
function findWasm(): string {
  const path = process.getBuiltinModule('node:path');
  const from = ownFile() ?? path.resolve(process.argv[1] ?? 'program');
  const beside = path.join(path.dirname(from), WASM);
  if (nodeFs().existsSync(beside)) return beside;
  try {
    return process.getBuiltinModule('node:module').createRequire(from).resolve(`${PACKAGE}/wasm`);
  } catch (cause) {
    throw new Error(`${WASM} is missing. Copy it from ${PACKAGE}/dist to the folder of the bundle.`, {
      cause,
    });
  }
}

const load = lazy('QuickJS', async () => {
  const compiling = WebAssembly.compile(nodeFs().readFileSync(findWasm()));
  return { ...requireLibrary(loadQuickJs), compiled: await compiling };
});

/** Emscripten's loader reads `__dirname`, which an ES module bundle lacks, though it is handed the module. */
function withDirname<Result>(call: () => Result): Result {
  if (ownFile() !== undefined || '__dirname' in globalThis) return call();
  Object.assign(globalThis, { __dirname: '.' });
  try {
    return call();
  } finally {
    Reflect.deleteProperty(globalThis, '__dirname');
  }
}

/**
 * An instance of QuickJS with a memory of its own, which the garbage collector frees as a whole. The cap is on that
 * memory, because QuickJS's own count misses most of what this build allocates.
 */
export async function newQuickJs(maxMemory: number): Promise<{ quickJs: QuickJSWASMModule; memory: Memory }> {
  const { core, ffi, instantiate, compiled } = await load();
  const memory = new WebAssembly.Memory({
    initial: MIN_MEMORY / PAGE,
    maximum: Math.floor(maxMemory / PAGE),
  });
  const options = {
    wasmMemory: memory,
    print() {},
    printErr() {},
    instantiateWasm: (imports: object, done: (instance: object) => void) =>
      done(new WebAssembly.Instance(compiled, imports)),
  };
  const quickJs = await core.newQuickJSWASMModuleFromVariant({
    type: 'sync',
    importFFI: async () => ffi.QuickJSFFI,
    importModuleLoader: async () => () => withDirname(() => requireLibrary(() => instantiate(options))),
  });
  return { quickJs, memory };
}
