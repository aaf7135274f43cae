export {
  type Certificate,
  type Certificates,
  type Contents,
  intermediateClosure,
  matchHostname,
  type Problem,
  type ProblemCode,
  parseCertificates,
  type TrustOptions,
  type Verification,
  type VerifyChainOptions,
  verifyChain,
  type Warning,
  type WarningCode,
} from '@hawser/x509';
export { channelBinding } from './channel-binding.js';
export { tlsDialer } from './dialer.js';
export { CertificateError } from './errors.js';
export { type Negotiated, type TlsInfo, tlsInfo } from './info.js';
export { type InspectOptions, inspect } from './inspect.js';
export type { TlsDialerOptions, TlsOptions, TlsVersion } from './options/options.js';
export { type StartTlsOptions, startTls } from './start-tls.js';
export { STARTTLS_PORTS, type StartTlsProtocol } from './starttls/protocols.js';
