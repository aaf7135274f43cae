import { performance } from 'node:perf_hooks';
import { currentCall } from './events/trace.js';

/** Loads one of Node's modules on first use, so that a program which never needs it does not wait for it. */
function onDemand<Module>(name: string, load: () => Module): () => Module {
  let loaded: Module | undefined;
  return () => {
    if (loaded !== undefined) return loaded;
    const startedAt = performance.now();
    loaded = load();
    currentCall()?.emit('load', { name, duration: performance.now() - startedAt });
    return loaded;
  };
}

/** `node:crypto`, loaded at the first call. */
export const nodeCrypto = onDemand('node:crypto', () => process.getBuiltinModule('node:crypto'));
/** `node:dgram`, loaded at the first call. */
export const nodeDgram = onDemand('node:dgram', () => process.getBuiltinModule('node:dgram'));
/** `node:dns`, loaded at the first call. */
export const nodeDns = onDemand('node:dns', () => process.getBuiltinModule('node:dns'));
/** `node:fs`, loaded at the first call. */
export const nodeFs = onDemand('node:fs', () => process.getBuiltinModule('node:fs'));
/** `node:tls`, loaded at the first call. */
export const nodeTls = onDemand('node:tls', () => process.getBuiltinModule('node:tls'));
