import type { KeyObject } from 'node:crypto';
import { nodeCrypto } from '@hawser/core/kit';
import { BIT_STRING, type Cursor, type Element, SEQUENCE, wrapped } from '../encoding/der.js';

export const RSA_PSS = '1.2.840.113549.1.1.10';

export const HASHES: Record<string, string> = {
  '1.3.14.3.2.26': 'sha1',
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
  '2.16.840.1.101.3.4.2.4': 'sha224',
};

type Scheme = { keyType: string; hash: string | null; saltLength?: number };

// RFC 3279 §2.2, RFC 4055 §5, RFC 5758 §3.2 and RFC 8410 §3.
const SCHEMES: Record<string, Scheme> = {
  '1.2.840.113549.1.1.4': { keyType: 'rsa', hash: 'md5' },
  '1.2.840.113549.1.1.5': { keyType: 'rsa', hash: 'sha1' },
  '1.2.840.113549.1.1.11': { keyType: 'rsa', hash: 'sha256' },
  '1.2.840.113549.1.1.12': { keyType: 'rsa', hash: 'sha384' },
  '1.2.840.113549.1.1.13': { keyType: 'rsa', hash: 'sha512' },
  '1.2.840.113549.1.1.14': { keyType: 'rsa', hash: 'sha224' },
  '1.2.840.10040.4.3': { keyType: 'dsa', hash: 'sha1' },
  '1.2.840.10045.4.1': { keyType: 'ec', hash: 'sha1' },
  '1.2.840.10045.4.3.1': { keyType: 'ec', hash: 'sha224' },
  '1.2.840.10045.4.3.2': { keyType: 'ec', hash: 'sha256' },
  '1.2.840.10045.4.3.3': { keyType: 'ec', hash: 'sha384' },
  '1.2.840.10045.4.3.4': { keyType: 'ec', hash: 'sha512' },
  '1.3.101.112': { keyType: 'ed25519', hash: null },
  '1.3.101.113': { keyType: 'ed448', hash: null },
};

function schemeOf(algorithm: Element): Scheme | undefined {
  const fields = algorithm.open();
  const id = fields.take().oid();
  if (id !== RSA_PSS) return SCHEMES[id];
  // RFC 4055 §3.1.
  const parameters = fields.take(SEQUENCE).open();
  const hashId = parameters.optional(wrapped(0))?.inner().open().take().oid();
  const mask = parameters.optional(wrapped(1))?.inner().open();
  mask?.take();
  const maskHashId = mask?.take().inner().oid();
  const saltLength = parameters.optional(wrapped(2))?.inner().count() ?? 20;
  const hash = hashId === undefined ? 'sha1' : HASHES[hashId];
  // node:crypto masks with the signature's own hash. SHA-1 is refused as weak in any case.
  if (maskHashId !== hashId && hash !== 'sha1') return undefined;
  return hash === undefined ? undefined : { keyType: 'rsa', hash, saltLength };
}

/** The envelope that certificates, CRLs and OCSP responses share. */
export class Signed {
  readonly body: Element;
  readonly algorithm: Element;
  /** Undefined for an algorithm that is not implemented. */
  readonly scheme: Scheme | undefined;
  readonly #signature: Element;
  #verdicts: WeakMap<KeyObject, boolean> | undefined;

  constructor(fields: Cursor) {
    this.body = fields.take(SEQUENCE);
    this.algorithm = fields.take(SEQUENCE);
    this.scheme = schemeOf(this.algorithm);
    this.#signature = fields.take(BIT_STRING);
  }

  /** Whether this key made the signature. Each key is tried once. */
  isBy(key: KeyObject | undefined): boolean {
    if (key === undefined || this.scheme === undefined) return false;
    this.#verdicts ??= new WeakMap();
    const verdict = this.#verdicts.get(key) ?? this.#verify(key, this.scheme);
    this.#verdicts.set(key, verdict);
    return verdict;
  }

  #verify(key: KeyObject, { keyType, hash, saltLength }: Scheme): boolean {
    if (this.#signature.content[0] !== 0 || !key.asymmetricKeyType?.startsWith(keyType)) return false;
    // A huge RSA exponent serves only to make each check take tens of milliseconds.
    if (keyType === 'rsa' && (key.asymmetricKeyDetails?.publicExponent ?? 0n) >> 64n) return false;
    const { verify, constants } = nodeCrypto();
    const padding = saltLength === undefined ? undefined : constants.RSA_PKCS1_PSS_PADDING;
    try {
      return verify(hash, this.body.bytes, { key, padding, saltLength }, this.#signature.bits());
    } catch {
      // OpenSSL throws, rather than says no, where the key cannot be used with these parameters.
      return false;
    }
  }
}
