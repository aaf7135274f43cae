import { printable } from '@hawser/core/kit';
import type { Name, X509Certificate } from '@peculiar/x509';
import type { X509 } from '../certificate/certificate.js';
import { type Certificates, readFirst } from '../certificate/parse.js';
import { ATTRIBUTE_NAMES } from '../certificate/traits.js';
import { badInput } from '../errors.js';
import { weaknessOf } from '../path/path-checks.js';
import { type ExtensionDetails, extensionDetails } from './extension-details.js';
import { loadLibrary } from './library.js';

/**
 * The values of each attribute of a distinguished name, such as `{ C: ['US'], OU: ['Web', 'Shop'] }`.
 * Common attributes go by OpenSSL's short names, and others by their OID.
 */
export type NameParts = Record<string, string[]>;

/** All that a certificate says, as plain data. Its text is safe to print: control characters are escaped. */
export interface CertificateDetails extends ExtensionDetails {
  /** 1, 2 or 3. */
  version: number;
  /** The parts of the subject's name. */
  subject: NameParts;
  /** The parts of the issuer's name. */
  issuer: NameParts;
  /** `type` is `RSA`, `RSA-PSS`, `EC`, `DSA`, `Ed25519`, `Ed448`, `ML-DSA-65` and the like, or an OID. */
  key: { type: string; bits?: number; curve?: string };
  /** How its issuer signed it, such as `ECDSA` with `SHA-256`. An unknown `algorithm` is its OID. */
  signature: { algorithm: string; hash?: string; oid: string };
  /** What `verifyChain` reports as `weak-key`, such as `a 1024-bit RSA key`. Absent if nothing is weak. */
  weakness?: string;
}

// OpenSSL's names for the attributes that the library calls otherwise, or leaves as an OID.
const ATTRIBUTES: Record<string, string> = {
  E: 'emailAddress',
  G: 'GN',
  I: 'initials',
  T: 'title',
  ...ATTRIBUTE_NAMES,
};

// The library names algorithms as Web Crypto does, and leaves as an OID those that Web Crypto lacks.
const ALGORITHMS: Record<string, string> = { 'RSASSA-PKCS1-v1_5': 'RSA', EdDSA: 'Ed448' };
const EDWARDS_BITS: Record<string, number> = { Ed25519: 256, Ed448: 456 };

// The library's own types for these rest on those of the DOM.
type WebAlgorithm = { name: string; namedCurve?: string; hash?: { name: string } };

function partsOf(name: Name): NameParts {
  const parts: NameParts = {};
  for (const [type, values] of name.toJSON().flatMap((part) => Object.entries(part))) {
    const label = ATTRIBUTES[type] ?? type;
    parts[label] = [...(parts[label] ?? []), ...values.map(printable)];
  }
  return parts;
}

function describeKey({ publicKey }: X509Certificate, { key }: X509): CertificateDetails['key'] {
  const { name, namedCurve } = publicKey.algorithm as WebAlgorithm;
  // The library rounds a modulus up to whole bytes, and knows neither DSA nor every curve. OpenSSL does.
  const { modulusLength, namedCurve: curve = namedCurve } = key?.asymmetricKeyDetails ?? {};
  if (name === 'ECDSA' || key?.asymmetricKeyType === 'ec') {
    return { type: 'EC', bits: Number(curve?.match(/\d{3}/)) || undefined, curve: namedCurve ?? curve };
  }
  const type = key?.asymmetricKeyType === 'dsa' ? 'DSA' : (ALGORITHMS[name] ?? name);
  return { type, bits: modulusLength ?? EDWARDS_BITS[type] };
}

function describeSignature(parsed: X509Certificate, { fields }: X509): CertificateDetails['signature'] {
  const { name, hash: named } = parsed.signatureAlgorithm as unknown as WebAlgorithm;
  const { algorithm, scheme } = fields.signed;
  const oid = algorithm.inner().oid();
  // The library knows no signature with MD5, SHA-224 or DSA, which are the ones that an audit looks for.
  const family = name === oid ? scheme?.keyType.toUpperCase().replace('EC', 'ECDSA') : ALGORITHMS[name];
  const hash = scheme?.hash?.toUpperCase().replace('SHA', 'SHA-') ?? named?.name;
  return { algorithm: family ?? name, hash, oid };
}

/**
 * Describes a certificate (the first, if the contents hold several) in full. The first call loads
 * `@peculiar/x509`. Rejects with a `TypeError` whose code is `ERR_TLS_BAD_CERTIFICATE` if it cannot be read.
 *
 * @example
 * const { subject, key, crlUrls = [] } = await certificateDetails(await readFile('site.pem'));
 * console.log(subject.O?.[0], key.type, key.bits, crlUrls);
 */
export async function certificateDetails(certificate: Certificates): Promise<CertificateDetails> {
  const own = readFirst(certificate);
  const x509 = await loadLibrary();
  try {
    // The library's default cap on elements would refuse a certificate with some thousands of names.
    const options = { berOptions: { maxNodes: own.der.length } };
    const parsed = new x509.X509Certificate(new Uint8Array(own.der), options);
    return {
      version: own.fields.version,
      subject: partsOf(parsed.subjectName),
      issuer: partsOf(parsed.issuerName),
      key: describeKey(parsed, own),
      signature: describeSignature(parsed, own),
      weakness: weaknessOf(own, own.selfIssued),
      ...extensionDetails(x509, own, options),
    };
  } catch (error) {
    const message = `The details of ${own.title} cannot be read (${printable((error as Error).message)}). Have it reissued.`;
    throw badInput('ERR_TLS_BAD_CERTIFICATE', message);
  }
}
