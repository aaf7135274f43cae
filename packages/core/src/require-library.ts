/**
 * Runs a package's loader, which is a literal `require` in a CommonJS file, so that bundlers can follow it.
 *
 * An ES module bundle from esbuild has no `require`, and looks for a global one when a library asks for one of
 * Node's own modules. One that gives only those is lent to it, for the length of this synchronous call.
 */
export function requireLibrary<Library>(load: () => Library): Library {
  if ('require' in globalThis) return load();
  Object.assign(globalThis, { require: process.getBuiltinModule });
  try {
    return load();
  } finally {
    Reflect.deleteProperty(globalThis, 'require');
  }
}
