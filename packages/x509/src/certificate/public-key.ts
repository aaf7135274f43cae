import { BIT_STRING, type Element, INTEGER, SEQUENCE } from '../encoding/der.js';
import { RSA_PSS } from './signature.js';

const RSA = '1.2.840.113549.1.1.1';
const DSA = '1.2.840.10040.4.1';
const EC = '1.2.840.10045.2.1';

/** Why a SubjectPublicKeyInfo is `weak`: under 112 bits of security (NIST SP 800-57, table 2), or `unsupported`. */
export function faultsOfKey(publicKey: Element): { weak?: string; unsupported?: string } {
  const fields = publicKey.open();
  const algorithm = fields.take(SEQUENCE).open();
  const type = algorithm.take().oid();
  const key = fields.take(BIT_STRING);
  if (type === EC) {
    // RFC 5480 §2.1.1: a curve must be named. Nothing shows one that is spelt out to be sound.
    const unsupported = algorithm.take().tag === SEQUENCE ? 'an elliptic curve of its own making' : undefined;
    // SEC 1 §2.3.3: after the first byte come two coordinates, or one if the point is compressed.
    const bits = (key.bits().length - 1) * (key.bits()[0] === 4 ? 4 : 8);
    return { weak: bits < 224 ? `a ${bits}-bit elliptic-curve key` : undefined, unsupported };
  }
  // RFC 3279 §2.3: an RSA key starts with its modulus, and so do a DSA key's parameters, unless they are inherited.
  const isRsa = type === RSA || type === RSA_PSS;
  const numbers = isRsa ? key.inner() : type === DSA ? algorithm.optional(SEQUENCE) : undefined;
  const bits = numbers?.open().take(INTEGER).bitLength();
  if (bits === undefined) return {};
  // Some generators of 2048-bit keys come out a bit or two short.
  return { weak: bits < 2040 ? `a ${bits}-bit ${isRsa ? 'RSA' : 'DSA'} key` : undefined };
}
