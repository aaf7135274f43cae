import { isOutOfDescriptors, toHawserError } from './errors.js';

/** Throws unless this many files can be open at once. */
function checkDescriptors(count: number): void {
  const fs = process.getBuiltinModule('node:fs');
  const held: number[] = [];
  try {
    while (held.length < count) held.push(fs.openSync(process.execPath, 'r'));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (isOutOfDescriptors(code)) {
      throw Object.assign(new Error(`too many open files (${code})`), { code });
    }
  } finally {
    for (const descriptor of held) fs.closeSync(descriptor);
  }
}

/**
 * Makes a function that loads a library on first use, and tries again after a failure.
 *
 * Node remembers for ever a module, or a package.json, that it could not open. So `load` is not called
 * until `descriptors` are free: one for `require`, and for `import` as many as it may read at once.
 */
export function lazy<Library>(
  name: string,
  load: () => Promise<Library>,
  descriptors = 1,
): () => Promise<Library> {
  let loading: Promise<Library> | undefined;
  const attempt = async (): Promise<Library> => {
    checkDescriptors(descriptors);
    return load();
  };
  return () => {
    loading ??= attempt().catch((error: unknown) => {
      loading = undefined;
      throw toHawserError(error, undefined, `Could not load ${name}`);
    });
    return loading;
  };
}
