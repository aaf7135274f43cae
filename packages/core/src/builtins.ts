/** Loaded on first use, so that a program which never speaks TLS does not wait for them. */
function onDemand<Module>(load: () => Module): () => Module {
  let loaded: Module | undefined;
  return () => (loaded ??= load());
}

export const nodeCrypto = onDemand(() => process.getBuiltinModule('node:crypto'));
export const nodeFs = onDemand(() => process.getBuiltinModule('node:fs'));
export const nodeTls = onDemand(() => process.getBuiltinModule('node:tls'));
