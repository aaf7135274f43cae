// Loaded on first use, so that a program which never speaks TLS does not wait for them.
export const nodeCrypto = () => process.getBuiltinModule('node:crypto');
export const nodeFs = () => process.getBuiltinModule('node:fs');
export const nodeTls = () => process.getBuiltinModule('node:tls');
