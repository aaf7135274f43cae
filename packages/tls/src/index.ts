export type { Certificate } from './certificate.js';
export { tlsDialer } from './dialer.js';
export { CertificateError } from './errors.js';
export { type TlsInfo, tlsInfo } from './info.js';
export type { TlsOptions } from './options.js';
