import type { Dial } from '@hawser/core';
import type { Certificate } from './certificate.js';
import type { TlsInfo } from './info.js';
export type Contents = string | Uint8Array | readonly (string | Uint8Array)[];
export type Certificates = string | Uint8Array | Certificate | readonly (string | Uint8Array | Certificate)[];
export type TlsVersion = 'TLSv1' | 'TLSv1.1' | 'TLSv1.2' | 'TLSv1.3';
export interface TlsOptions {
  ca?: Certificates;
  extraCa?: Certificates;
  capath?: string | readonly string[];
  cert?: Certificates;
  key?: string | Uint8Array;
  pfx?: Uint8Array;
  passphrase?: string;
  servername?: string;
  alpn?: readonly string[];
  minVersion?: TlsVersion;
  maxVersion?: TlsVersion;
  crl?: Contents;
  ocsp?: boolean;
  pins?: string | Uint8Array | readonly (string | Uint8Array)[];
  aia?: boolean | { dialer: Dial };
  intermediates?: Certificates;
  verify?: boolean | ((info: TlsInfo) => unknown);
}
