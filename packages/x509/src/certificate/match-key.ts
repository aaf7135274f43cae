import type { KeyObject } from 'node:crypto';
import { nodeCrypto } from '@hawser/core/kit';
import { type Certificates, readFirst } from './parse.js';

/**
 * Whether a certificate (the first, if the contents hold several) is for this private or public key. Throws a
 * `TypeError` if it cannot be read, or if `key` is no `KeyObject`.
 *
 * @example
 * matchKey(await readFile('site.pem'), createPrivateKey(await readFile('site.key')));
 */
export function matchKey(certificate: Certificates, key: KeyObject): boolean {
  const { createPublicKey, KeyObject } = nodeCrypto();
  if (!(key instanceof KeyObject)) throw new TypeError('key must be a KeyObject. Use createPrivateKey.');
  const own = readFirst(certificate).key;
  // Comparing keys of two types can leave an error in OpenSSL's queue, for an unrelated call to meet.
  if (own === undefined || own.asymmetricKeyType !== key.asymmetricKeyType) return false;
  return own.equals(key.type === 'private' ? createPublicKey(key) : key);
}
