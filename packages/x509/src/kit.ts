// What @hawser/tls needs to judge a chain inside a handshake. This entry point promises nothing to other programs.

export { keyOf } from './cache-key.js';
export { X509 } from './certificate/certificate.js';
export { checkHost, referenceName } from './certificate/hostname.js';
export { contentsOf, readCertificates, scanCertificates, whatInstead } from './certificate/parse.js';
export { checkPins, readPins } from './certificate/pins.js';
export { type Block, readBlocks, toPem } from './encoding/pem.js';
export { badInput } from './errors.js';
export { finding } from './findings.js';
export { closureOf } from './path/closure.js';
export { findPath, type Path } from './path/path.js';
export { Pool } from './path/pool.js';
export { findWarnings } from './path/warnings.js';
export { Crl, readCrls } from './revocation/crl.js';
export { checkStaple } from './revocation/ocsp.js';
export { Anchors } from './trust/anchors.js';
export { TRUST_OPTIONS, type Trust, trustOf } from './trust/trust.js';
