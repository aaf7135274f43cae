import type { HawserError } from '@hawser/core';
import { nodeTls } from '@hawser/core/kit';
import type { TlsInfo, TlsOptions } from '@hawser/tls';
import type { Certificate, Finding } from '@hawser/x509';
import { finding } from '@hawser/x509/kit';
import type { OldServerCode } from '../result.js';

/** Everything that OpenSSL has, apart from the suites that need no certificate. */
const ALL_CIPHERS = 'ALL:COMPLEMENTOFALL:!aNULL:!PSK:!SRP:@SECLEVEL=0';
// RFC 9325 §4.1 and §4.5.
const WEAK_CIPHER = /_(?:NULL|EXPORT\w*|RC[24]|3?DES\d*|IDEA)_|_MD5$/;
const MIN_DH_BITS = 2048;

/** The same options, with no client certificate. */
export function withoutClientCertificate({ cert, key, pfx, passphrase, ...rest }: TlsOptions): TlsOptions {
  return rest;
}

/**
 * The most that Node can offer, apart from what the caller has chosen, or nothing if that leaves no room.
 * TLS 1.3 is left out: an old server has none, and some hang up on a client that offers it.
 */
export function permissive(tls: TlsOptions): TlsOptions | undefined {
  const { minVersion = 'TLSv1', maxVersion = 'TLSv1.2', ciphers = ALL_CIPHERS, minDHSize = 1 } = tls;
  const hasOnlyNewCiphers = ciphers.split(':').every((name) => name.startsWith('TLS_'));
  if (tls.secureContext || minVersion === 'TLSv1.3' || hasOnlyNewCiphers) return undefined;
  return { ...withoutClientCertificate(tls), minVersion, maxVersion, ciphers, minDHSize };
}

export const ciphersOf = (tls: TlsOptions): string => tls.ciphers ?? nodeTls().DEFAULT_CIPHERS;

const about = ({ chain }: TlsInfo, code: OldServerCode, message: string): Finding<OldServerCode> =>
  finding(code, chain[0] as Certificate, message);

/** What is old in what a handshake agreed on, unless the caller allowed nothing better. */
export function weakParameters(info: TlsInfo, given: TlsOptions): Finding<OldServerCode>[] {
  const { protocol, cipher, dhBits = MIN_DH_BITS } = info;
  const found: Finding<OldServerCode>[] = [];
  if (protocol < 'TLSv1.2' && (given.maxVersion ?? 'TLSv1.3') >= 'TLSv1.2') {
    const version = protocol === 'TLSv1' ? '1.0' : '1.1';
    const message = `The server speaks nothing later than TLS ${version}, which current clients refuse (RFC 8996). Turn on TLS 1.2 or 1.3.`;
    found.push(about(info, 'old-protocol', message));
  }
  if (dhBits < MIN_DH_BITS) {
    const message = `The server uses a ${dhBits}-bit Diffie-Hellman group, which is too weak. Give it one of ${MIN_DH_BITS} bits, or turn on ECDHE.`;
    found.push(about(info, 'weak-dh', message));
  }
  if (WEAK_CIPHER.test(cipher) && given.ciphers === undefined) {
    const message = `The server chose the cipher ${cipher}, which is too weak. Turn on AES-GCM or ChaCha20.`;
    found.push(about(info, 'weak-cipher', message));
  }
  return found;
}

export function noSecureRenegotiation(info: TlsInfo): Finding<OldServerCode> {
  const message =
    'The server lacks secure renegotiation (RFC 5746), so current clients refuse it. Update its TLS library.';
  return about(info, 'no-secure-renegotiation', message);
}

/** For a server that only the permissive handshake reaches, for a reason that has no code of its own. */
export function oldHandshake(info: TlsInfo, { code }: HawserError): Finding<OldServerCode> {
  const message = `The server fails a current client's handshake (${code}), and takes an old one, with ${info.protocol} and ${info.cipher}. Update its TLS library or its ciphers.`;
  return about(info, 'old-handshake', message);
}
