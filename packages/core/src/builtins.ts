/** Loaded on first use, so that a program which never speaks TLS does not wait for them. */
function onDemand<Module>(load: () => Module): () => Module {
  let loaded: Module | undefined;
  return () => (loaded ??= load());
}

/** `node:crypto`, loaded at the first call. */
export const nodeCrypto = onDemand(() => process.getBuiltinModule('node:crypto'));
/** `node:fs`, loaded at the first call. */
export const nodeFs = onDemand(() => process.getBuiltinModule('node:fs'));
/** `node:tls`, loaded at the first call. */
export const nodeTls = onDemand(() => process.getBuiltinModule('node:tls'));
