import { requireLibrary } from '@hawser/core/kit';
import * as loaders from '#packages';

/** Each is kept, since Jest refuses a `require` after its test file has ended, and a policy may last longer. */
function loadedOnce<Package>(load: () => Package): () => Package {
  let loaded: Package | undefined;
  return () => (loaded ??= requireLibrary(load));
}

export const loadAutoproxy = loadedOnce(loaders.loadAutoproxy);
export const loadConnect = loadedOnce(loaders.loadConnect);
export const loadDns = loadedOnce(loaders.loadDns);
export const loadProxy = loadedOnce(loaders.loadProxy);
export const loadTls = loadedOnce(loaders.loadTls);
export const loadTlsKit = loadedOnce(loaders.loadTlsKit);
export const loadTransport = loadedOnce(loaders.loadTransport);
export const loadX509 = loadedOnce(loaders.loadX509);
export const loadTransportKit = loadedOnce(loaders.loadTransportKit);
