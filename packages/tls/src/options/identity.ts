import type { SecureContextOptions } from 'node:tls';
import type { HawserError } from '@hawser/core';
import { matchKey } from '@hawser/x509';
import {
  type Block,
  badInput,
  contentsOf,
  keyOf,
  lockedKey,
  openKey,
  readBlocks,
  readCertificates,
  whatInstead,
  type X509,
} from '@hawser/x509/kit';
import { tlsError } from '../errors.js';
import type { TlsOptions } from './options.js';

/** A client certificate with its key. */
export interface Identity {
  /** Equal for equal identities. */
  readonly key: string;
  /** Decrypts it, for `createSecureContext`. */
  open(): SecureContextOptions;
  /** Says why `createSecureContext` could not use it. */
  explain(cause: unknown): HawserError;
}

function pfxIdentity(given: Uint8Array, passphrase: string | undefined): Identity {
  const pfx = Buffer.from(given);
  return {
    key: keyOf([pfx, passphrase]),
    open: () => ({ pfx, passphrase }),
    explain(cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      if (/mac verify|bad decrypt|cipherfinal/i.test(message)) return lockedKey('pfx', passphrase, cause);
      if (code === 'ERR_CRYPTO_UNSUPPORTED_OPERATION' || /unsupported/i.test(message)) {
        const advice =
          'pfx is encrypted with an old cipher, such as RC2, that OpenSSL 3 leaves out. Convert it with "openssl pkcs12 -legacy -in old.p12 -out client.pem" and give that as cert, or run Node with --openssl-legacy-provider.';
        return tlsError('ERR_TLS_LEGACY_PFX', advice, cause);
      }
      const advice = `pfx is not usable PKCS#12 (${message}). Give the bytes of a .p12 or .pfx file, or use cert and key for PEM.`;
      return tlsError('ERR_TLS_BAD_CLIENT_CERT', advice, cause);
    },
  };
}

function pemIdentity(certificates: X509[], block: Block, passphrase: string | undefined): Identity {
  return {
    key: keyOf([block.der, passphrase, ...certificates.map(({ sha256 }) => sha256)]),
    open() {
      const key = openKey(block, passphrase);
      // OpenSSL takes the first certificate for the client's own, and files come in any order.
      const own = certificates.find((each) => matchKey(each, key));
      if (own === undefined) {
        const message = `key does not belong to the client certificate ${certificates[0]?.title}. Give the key that it was requested with.`;
        throw tlsError('ERR_TLS_BAD_CLIENT_KEY', message);
      }
      const cert = [own, ...certificates.filter((each) => each !== own)].map(({ pem }) => pem).join('');
      return { cert, key: key.export({ type: 'pkcs8', format: 'pem' }) };
    },
    explain(cause) {
      const message = `OpenSSL refuses the client certificate (${(cause as Error).message}). Have it reissued.`;
      return tlsError('ERR_TLS_BAD_CLIENT_CERT', message, cause);
    },
  };
}

/** Reads and checks the client certificate in these options, if there is one. */
export function identityOf({ cert, key, pfx, passphrase }: TlsOptions): Identity | undefined {
  if (passphrase !== undefined && typeof passphrase !== 'string')
    throw new TypeError('passphrase must be a string.');
  if (pfx !== undefined) {
    if (cert !== undefined || key !== undefined)
      throw new TypeError('Give either pfx, or cert and key, but not both.');
    if (!(pfx instanceof Uint8Array))
      throw new TypeError("pfx must be a PKCS#12 file's contents, as a Buffer.");
    return pfxIdentity(pfx, passphrase);
  }
  if (cert === undefined && key === undefined) return undefined;
  const certificates = readCertificates(cert ?? [], 'cert', 'ERR_TLS_BAD_CLIENT_CERT');
  if (certificates.length === 0)
    throw badInput('ERR_TLS_BAD_CLIENT_CERT', 'cert is missing. Give the client certificate with its key.');
  const refuse = (fault: string): never => {
    throw badInput(
      'ERR_TLS_BAD_CLIENT_KEY',
      `No private key for the client certificate: ${fault}. Give a PEM or DER file's contents as key.`,
    );
  };
  const sources = contentsOf(key ?? cert, 'key');
  const block = sources
    .flatMap((contents) => readBlocks(contents, refuse))
    .find(({ label }) => label?.endsWith('PRIVATE KEY') ?? key !== undefined);
  if (block !== undefined) return pemIdentity(certificates, block, passphrase);
  return refuse(
    key === undefined ? 'cert holds none' : `key was given, but ${whatInstead(sources[0] ?? '')}`,
  );
}
