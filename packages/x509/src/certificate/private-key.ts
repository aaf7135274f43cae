import type { KeyObject } from 'node:crypto';
import { HawserError } from '@hawser/core';
import { nodeCrypto } from '@hawser/core/kit';
import { type Block, toPem } from '../encoding/pem.js';

/** The error for `what`, a key or a file of one, which this passphrase does not open. */
export function lockedKey(what: string, passphrase: string | undefined, cause: unknown): HawserError {
  const message = passphrase
    ? `The passphrase for ${what} is wrong. Give the one that it was encrypted with.`
    : `${what} is encrypted, and no passphrase was given. Set passphrase.`;
  return new HawserError(message, { code: 'ERR_TLS_BAD_PASSPHRASE', phase: 'tls', cause });
}

/** Reads a private key in any of the formats of PEM and DER. Throws a `HawserError` if it cannot. */
export function openKey({ label, headers, der }: Block, passphrase: string | undefined): KeyObject {
  // Bare DER does not say which of the formats it is.
  const labels = label ? [label] : ['', 'ENCRYPTED ', 'RSA ', 'EC '].map((kind) => `${kind}PRIVATE KEY`);
  let encrypted = label?.startsWith('ENCRYPTED') || headers.length > 0;
  let cause: unknown;
  for (const each of labels) {
    try {
      // Never undefined, with which OpenSSL may prompt on the terminal.
      return nodeCrypto().createPrivateKey({ key: toPem(each, der, headers), passphrase: passphrase ?? '' });
    } catch (error) {
      cause = error;
      encrypted ||= /decrypt|passphrase|password/i.test((error as Error).message);
    }
  }
  if (encrypted) throw lockedKey('key', passphrase, cause);
  throw new HawserError('key cannot be read. Give a private key as PEM or DER.', {
    code: 'ERR_TLS_BAD_CLIENT_KEY',
    phase: 'tls',
    cause,
  });
}
