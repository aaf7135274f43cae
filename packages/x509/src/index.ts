export type { Certificate } from './certificate/certificate.js';
export { matchHostname } from './certificate/hostname.js';
export { type Certificates, parseCertificates } from './certificate/parse.js';
export type { Contents } from './encoding/pem.js';
export type { Problem, ProblemCode, Warning, WarningCode } from './findings.js';
export type { TrustOptions } from './options.js';
export { intermediateClosure } from './path/closure.js';
export { type Verification, type VerifyChainOptions, verifyChain } from './path/verify-chain.js';
