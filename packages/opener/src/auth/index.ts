export type { AuthHandlerOptions, PasswordQuestion } from './keyring.js';
export { Netrc, NetrcHandler } from './netrc.js';
export {
  HTTPPasswordMgr,
  HTTPPasswordMgrWithDefaultRealm,
  HTTPPasswordMgrWithPriorAuth,
  type PasswordEntry,
  type PasswordManager,
  type UserPassword,
} from './password-manager.js';
export { ProxyBasicAuthHandler, ProxyDigestAuthHandler } from './proxy-handlers.js';
export { HTTPBasicAuthHandler, HTTPDigestAuthHandler } from './server-handlers.js';
