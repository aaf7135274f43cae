export type { ProxyDialerOptions } from './chain.js';
export {
  alternativesOf,
  isAlternatives,
  type ProxyAlternatives,
  type ProxyChain,
  type ProxyChoice,
  type ProxyContext,
  type ProxyFunction,
} from './choice.js';
export { connectionLogin, type LoginPlan, type SocketLogin } from './connection-login.js';
export { proxyDialer } from './dialer.js';
export {
  type Environment,
  type EnvironmentChoice,
  explainProxyFromEnv,
  proxyFromEnv,
  proxyVariables,
} from './environment.js';
export { ProxyError, type ProxyErrorOptions } from './errors.js';
export { type ForwardProxy, forwardProxy } from './forward.js';
export type { SignedInSocket } from './handshakes/login.js';
export { describeProxies, type Hop, type HopOptions } from './hop.js';
export { kerberosTokens } from './kerberos.js';
export { type MissedBypass, missedBypass } from './missed-bypass.js';
export { bypassesProxy } from './no-proxy.js';
export { type RotateOptions, rotate } from './rotate.js';
