import type { SecureContext } from 'node:tls';
import type { Dial } from '@hawser/core';
import type { Certificates, Contents, TrustOptions } from '@hawser/x509';
import { TRUST_OPTIONS } from '@hawser/x509/kit';
import type { TlsInfo } from '../info.js';
import type { StartTlsProtocol } from '../starttls/protocols.js';

export const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

/** A version of the protocol, as Node names it. */
export type TlsVersion = (typeof VERSIONS)[number];

/** Whom to trust, what to present and what to offer. Certificates and keys are contents, never paths. */
export interface TlsOptions extends TrustOptions {
  /** The client's certificate and its issuers. It may hold the key too. */
  cert?: Certificates;
  /** The private key for `cert`, as PEM or DER. */
  key?: Contents;
  /** The client's certificate and key, as PKCS#12. */
  pfx?: Uint8Array;
  /** Opens `key` or `pfx`. */
  passphrase?: string;
  /** The name to ask for and to verify, in place of the host. With `''`, none is asked for. */
  servername?: string;
  /** Protocols to offer, such as `['h2', 'http/1.1']`. None by default. */
  alpn?: readonly string[];
  /** `TLSv1.2` by default, as in Node. */
  minVersion?: TlsVersion;
  /** `TLSv1.3` by default. */
  maxVersion?: TlsVersion;
  /** The ciphers to offer, in OpenSSL's list format. Names that begin with `TLS_` are those of TLS 1.3. */
  ciphers?: string;
  /** The key exchange groups to offer, such as `X25519:P-256`. */
  ecdhCurve?: string;
  /** The signature algorithms to offer, such as `ecdsa_secp256r1_sha256:rsa_pss_rsae_sha256`. */
  sigalgs?: string;
  /** OpenSSL's flags: the `SSL_OP_` constants of node:crypto. */
  secureOptions?: number;
  /** The smallest finite-field Diffie-Hellman group to accept, in bits. 1024 by default, as in Node. */
  minDHSize?: number;
  /**
   * `true` connects to a server that lacks secure renegotiation (RFC 5746). An attacker on the path may then
   * be able to put text before what the client sends.
   */
  legacyServerConnect?: boolean;
  /**
   * A context from `tls.createSecureContext`, in place of the options for roots, client certificate, versions
   * and ciphers. The host name, `pins`, `crl`, `ocsp` and `verify` are checked as ever.
   */
  secureContext?: SecureContext;
  /** The server's key must be one of these: `sha256//BASE64`, or a public key or certificate file's contents. */
  pins?: Contents | readonly Contents[];
  /** Requires a stapled OCSP response that is current, properly signed and good. */
  ocsp?: boolean;
  /** Fetches missing intermediates, through the connection's dialer or through the one given here. */
  aia?: boolean | { dialer: Dial };
  /** `false` makes every handshake a full one. */
  resume?: boolean;
  /**
   * `false` accepts any certificate, though `pins` and `ocsp` still hold. A function is awaited after the
   * built-in checks have passed: `true` or `undefined` accepts, and anything else, or a throw, refuses.
   */
  verify?: boolean | ((info: TlsInfo) => unknown);
}

/** The options of `tlsDialer`. */
export interface TlsDialerOptions extends TlsOptions {
  /** Opens the connection beneath; a direct one by default. */
  dialer?: Dial;
  /** Begins in plain text, and asks the server for TLS in this protocol. It never goes on without TLS. */
  starttls?: StartTlsProtocol;
}

export const CALL_OPTIONS = ['timeout', 'deadline', 'signal'];
/** Those that go into a context, and so cannot go beside `secureContext`. */
export const CONTEXT_OPTIONS = [
  ...TRUST_OPTIONS.filter((name) => name !== 'crl'),
  ...['cert', 'key', 'pfx', 'passphrase', 'aia', 'minVersion', 'maxVersion'],
  ...['ciphers', 'ecdhCurve', 'sigalgs', 'secureOptions', 'legacyServerConnect'],
];
export const TLS_OPTIONS = [
  ...CONTEXT_OPTIONS,
  ...['servername', 'alpn', 'minDHSize', 'secureContext', 'crl'],
  ...['pins', 'ocsp', 'resume', 'verify', 'starttls'],
];
