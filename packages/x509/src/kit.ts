// What @hawser/tls needs to judge a chain inside a handshake. This entry point promises nothing to other programs.

export { keyOf } from './cache-key.js';
export { X509 } from './certificate/certificate.js';
export type { Extensions } from './certificate/extensions.js';
export type { Fields } from './certificate/fields.js';
export { checkHost, referenceName } from './certificate/hostname.js';
export type { GeneralName } from './certificate/names.js';
export { contentsOf, readCertificates, scanCertificates, whatInstead } from './certificate/parse.js';
export { checkPins, readPins } from './certificate/pins.js';
export { lockedKey, openKey } from './certificate/private-key.js';
export { type Traits, traitsOf } from './certificate/traits.js';
export { type Cursor, Element, wrapped } from './encoding/der.js';
export { type Block, readBlocks, toPem } from './encoding/pem.js';
export { isPkcs12, readPkcs12 } from './encoding/pkcs12.js';
export { badInput, type InputCode } from './errors.js';
export { finding } from './findings.js';
export { closureOf } from './path/closure.js';
export { findPath, type Path, type Search } from './path/path.js';
export type { Rules } from './path/path-checks.js';
export { Pool } from './path/pool.js';
export { findWarnings } from './path/warnings.js';
export { Crl, parseCrlsOnce, readCrls } from './revocation/crl.js';
export { checkStaple } from './revocation/ocsp.js';
export { formatTime } from './time.js';
export { Anchors } from './trust/anchors.js';
export { type DefaultRoots, readDirectory, systemRoots } from './trust/system-roots.js';
export { TRUST_OPTIONS, type Trust, trustOf } from './trust/trust.js';
