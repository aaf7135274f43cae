// What Hawser's own HTTP clients share. This entry point promises nothing to other programs.

export { bulkResolver, systemHostsFile } from './dns/bulk-resolver.js';
export { connectToOf, withFixedAddresses } from './dns/host-overrides.js';
export { AuthAttempts, type Offer } from './http/auth-attempts.js';
export {
  type Authorization,
  authorize,
  bodyToHash,
  DigestSessions,
  sameCredentials,
} from './http/authorization.js';
export type { LoginChoice } from './http/peer-login.js';
export { type PoolChoice, Pools } from './http/pools.js';
export type { RoutedRequest } from './http/routed-request.js';
export { type PoolSource, sendOver } from './http/send.js';
export { servernameFor } from './node/server-identity.js';
export { forAddressesOf, judgesByName } from './route/allow-by-name.js';
export { asksProxyFunction } from './transport.js';
