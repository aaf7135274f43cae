import { printable } from '@hawser/core/kit';
import { BIT_STRING, Element, INTEGER, SEQUENCE } from '../encoding/der.js';
import type { X509 } from './certificate.js';
import { textOf } from './names.js';

/** The parts of `certificateDetails` that an audit shows for every host, read without OpenSSL or a library. */
export interface Traits {
  key: { type: string; bits: number | null; curve: string | null };
  signature: { algorithm: string; hash: string | null };
  subjectParts: Record<string, string[]>;
}

// RFC 3279 §2.3, RFC 4055 §1.2, RFC 8410 §3 and RFC 9881 §2. The last five also name signatures.
const KEY_TYPES: Record<string, [type: string, bits?: number]> = {
  '1.2.840.113549.1.1.1': ['RSA'],
  '1.2.840.113549.1.1.10': ['RSA-PSS'],
  '1.2.840.10040.4.1': ['DSA'],
  '1.2.840.10045.2.1': ['EC'],
  '1.3.101.112': ['Ed25519', 256],
  '1.3.101.113': ['Ed448', 456],
  '2.16.840.1.101.3.4.3.17': ['ML-DSA-44'],
  '2.16.840.1.101.3.4.3.18': ['ML-DSA-65'],
  '2.16.840.1.101.3.4.3.19': ['ML-DSA-87'],
};

// RFC 5480 §2.1.1.1, SEC 2 §A.2 and RFC 5639 §4.1. Each name holds the curve's size.
const CURVES: Record<string, string> = {
  '1.2.840.10045.3.1.1': 'P-192',
  '1.3.132.0.33': 'P-224',
  '1.2.840.10045.3.1.7': 'P-256',
  '1.3.132.0.34': 'P-384',
  '1.3.132.0.35': 'P-521',
  '1.3.132.0.10': 'secp256k1',
  '1.3.36.3.3.2.8.1.1.7': 'brainpoolP256r1',
  '1.3.36.3.3.2.8.1.1.11': 'brainpoolP384r1',
  '1.3.36.3.3.2.8.1.1.13': 'brainpoolP512r1',
};

/** OpenSSL's short names for the attributes of a distinguished name. */
export const ATTRIBUTE_NAMES: Record<string, string> = {
  '2.5.4.3': 'CN',
  '2.5.4.4': 'SN',
  '2.5.4.5': 'serialNumber',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.9': 'street',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '2.5.4.12': 'title',
  '2.5.4.15': 'businessCategory',
  '2.5.4.17': 'postalCode',
  '2.5.4.42': 'GN',
  '2.5.4.43': 'initials',
  '2.5.4.97': 'organizationIdentifier',
  '1.2.840.113549.1.9.1': 'emailAddress',
  '0.9.2342.19200300.100.1.1': 'UID',
  '0.9.2342.19200300.100.1.25': 'DC',
  '1.3.6.1.4.1.311.60.2.1.1': 'jurisdictionL',
  '1.3.6.1.4.1.311.60.2.1.2': 'jurisdictionST',
  '1.3.6.1.4.1.311.60.2.1.3': 'jurisdictionC',
};

function describeKey(publicKey: Element): Traits['key'] {
  const key: Traits['key'] = { type: 'unknown', bits: null, curve: null };
  try {
    const fields = publicKey.open();
    const algorithm = fields.take(SEQUENCE).open();
    const id = algorithm.take().oid();
    [key.type, key.bits = null] = KEY_TYPES[id] ?? [id];
    if (key.type === 'EC') {
      const curve = algorithm.take().oid();
      key.curve = CURVES[curve] ?? curve;
      key.bits = Number(CURVES[curve]?.match(/\d{3}/)) || null;
    } else if (/^(?:RSA|DSA)/.test(key.type)) {
      const numbers = key.type === 'DSA' ? algorithm.take(SEQUENCE) : fields.take(BIT_STRING).inner();
      key.bits = numbers.open().take(INTEGER).bitLength();
    }
  } catch {
    // A malformed key is a problem of the chain. What could be read of it is still shown.
  }
  return key;
}

function describeSignature({ algorithm, scheme }: X509['fields']['signed']): Traits['signature'] {
  const id = algorithm.inner().oid();
  const family = scheme?.keyType.toUpperCase().replace(/^EC$/, 'ECDSA');
  const hash = scheme?.hash?.toUpperCase().replace('SHA', 'SHA-') ?? null;
  return { algorithm: KEY_TYPES[id]?.[0] ?? family ?? id, hash };
}

function partsOf(name: Buffer): Traits['subjectParts'] {
  const parts: Traits['subjectParts'] = {};
  for (const attribute of [...new Element(name)].flatMap((part) => [...part])) {
    const fields = attribute.open();
    const [type, value] = [fields.take().oid(), fields.take()];
    const label = ATTRIBUTE_NAMES[type] ?? type;
    parts[label] ??= [];
    parts[label].push(printable(textOf(value) ?? `#${value.bytes.toString('hex')}`));
  }
  return parts;
}

const known = new WeakMap<X509, Traits>();

/** Worked out once for each certificate, and shared: copy it before giving it away. */
export function traitsOf(certificate: X509): Traits {
  const { publicKey, signed, subject } = certificate.fields;
  const traits = known.get(certificate) ?? {
    key: describeKey(publicKey),
    signature: describeSignature(signed),
    subjectParts: partsOf(subject.der),
  };
  known.set(certificate, traits);
  return traits;
}
