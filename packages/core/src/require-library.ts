/**
 * Runs a package's loader, which is a literal `require` in a CommonJS file, so that bundlers can follow it.
 *
 * An ES module bundle from esbuild has no `require`, and looks for a global one when a library asks for one of
 * Node's own modules. One that gives only those is lent to it, for the length of this synchronous call.
 */
export function requireLibrary<Library>(load: () => Library): Library {
  const takeBack = lendRequire();
  try {
    return load();
  } finally {
    takeBack();
  }
}

/**
 * The same for an `import()`, which in a CommonJS copy is a `require` in the next microtask. The global `require`
 * is set in the microtask just before that and removed in the one just after, so no other code sees it.
 */
export function importLibrary<Library>(load: () => Promise<Library>): Promise<Library> {
  let takeBack: () => void;
  void Promise.resolve().then(() => (takeBack = lendRequire()));
  try {
    return load();
  } finally {
    void Promise.resolve().then(() => takeBack());
  }
}

function lendRequire(): () => void {
  if ('require' in globalThis) return () => {};
  Object.assign(globalThis, { require: process.getBuiltinModule });
  return () => Reflect.deleteProperty(globalThis, 'require');
}
