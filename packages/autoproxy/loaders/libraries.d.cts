import type { QuickJSEmscriptenModule } from 'quickjs-emscripten-core';

export function loadQuickJs(): {
  core: typeof import('quickjs-emscripten-core');
  ffi: typeof import('@jitl/quickjs-wasmfile-release-sync/ffi');
  instantiate(options: object): Promise<QuickJSEmscriptenModule>;
};
export function ownFile(): string | undefined;
