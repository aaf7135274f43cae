import { performance } from 'node:perf_hooks';
import { spareDescriptors } from './descriptors.js';
import { toHawserError } from './errors.js';
import { currentCall } from './events/trace.js';
import { importLibrary } from './require-library.js';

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
    const { shortage: code } = spareDescriptors(descriptors);
    if (code !== undefined) throw Object.assign(new Error(`too many open files (${code})`), { code });
    const startedAt = performance.now();
    const library = await load();
    currentCall()?.emit('load', { name, duration: performance.now() - startedAt });
    return library;
  };
  return () => {
    loading ??= attempt().catch((error: unknown) => {
      loading = undefined;
      throw toHawserError(error, undefined, `Could not load ${name}`);
    });
    return loading;
  };
}

/** `lazy` for a load by `import()`, which opens many files of a module graph at once. */
export function lazyImport<Library>(name: string, load: () => Promise<Library>): () => Promise<Library> {
  return lazy(name, () => importLibrary(load), 24);
}
