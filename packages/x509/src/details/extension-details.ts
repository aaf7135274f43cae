import { printable } from '@hawser/core/kit';
import type { Extension, GeneralName, ParseOptions } from '@peculiar/x509';
import type { X509 } from '../certificate/certificate.js';
import { listExtensions } from '../certificate/extensions.js';
import type { Library } from './library.js';

/** One extension of a certificate, whether or not it is understood. */
export interface ExtensionEntry {
  /** Its identifier, such as `2.5.29.17`. */
  oid: string;
  /** Whether a verifier that does not understand it must refuse the certificate. */
  critical: boolean;
  /** Its value as DER, in lower-case hex. */
  value: string;
  /** Set if it is of a known kind and cannot be decoded. It then adds nothing to the other fields. */
  malformed?: true;
}

/** An entry of subjectAltName or issuerAltName. */
export interface AltName {
  /** `dns`, `ip`, `email`, `url`, `dn`, `id` (an OID), or Microsoft's `upn` and `guid`. */
  type: string;
  /** The name as text. */
  value: string;
}

/** What a certificate's extensions say. A field is absent where its extension is. */
export interface ExtensionDetails {
  /** From basicConstraints: whether it may issue certificates. */
  isCa?: boolean;
  /** From basicConstraints: how many CAs may be below it. */
  pathLength?: number;
  /** By the names of RFC 5280 §4.2.1.3, such as `digitalSignature` and `keyCertSign`. */
  keyUsages?: string[];
  /** `serverAuth`, `clientAuth`, `codeSigning`, `emailProtection`, `timeStamping`, `ocspSigning`, or an OID. */
  extendedKeyUsages?: string[];
  /** The subject's other names. */
  altNames?: AltName[];
  /** The issuer's other names. */
  issuerAltNames?: AltName[];
  /** The identifier of its key, in lower-case hex. */
  keyId?: string;
  /** The identifier of its issuer's key, in lower-case hex. */
  issuerKeyId?: string;
  /** The OIDs of its certificate policies. */
  policies?: string[];
  /** Where its issuer's revocation lists are. */
  crlUrls?: string[];
  /** Where OCSP requests about it go. */
  ocspUrls?: string[];
  /** Where its issuer's certificate is. */
  issuerUrls?: string[];
  /** Every extension, in the certificate's order. */
  extensions: ExtensionEntry[];
}

const altNames = (names: readonly GeneralName[]): AltName[] =>
  names.map(({ type, value }) => ({ type, value: printable(value) }));
const urls = (names: readonly GeneralName[]): string[] =>
  names.flatMap(({ type, value }) => (type === 'url' ? printable(value) : []));

function decode(x509: Library, it: Extension): Partial<ExtensionDetails> {
  if (it instanceof x509.BasicConstraintsExtension) return { isCa: it.ca, pathLength: it.pathLength };
  if (it instanceof x509.SubjectAlternativeNameExtension) return { altNames: altNames(it.names.items) };
  if (it instanceof x509.IssuerAlternativeNameExtension) return { issuerAltNames: altNames(it.names.items) };
  if (it instanceof x509.SubjectKeyIdentifierExtension) return { keyId: it.keyId };
  if (it instanceof x509.AuthorityKeyIdentifierExtension) return { issuerKeyId: it.keyId };
  if (it instanceof x509.CertificatePolicyExtension) return { policies: [...it.policies] };
  if (it instanceof x509.KeyUsagesExtension) {
    const set = Object.entries(x509.KeyUsageFlags).filter(([, bit]) => it.usages & Number(bit));
    return { keyUsages: set.map(([name]) => name) };
  }
  if (it instanceof x509.ExtendedKeyUsageExtension) {
    const names = new Map(Object.entries(x509.ExtendedKeyUsage).map(([name, id]) => [String(id), name]));
    return { extendedKeyUsages: Array.from(it.usages, (id) => names.get(`${id}`) ?? `${id}`) };
  }
  if (it instanceof x509.CRLDistributionPointsExtension) {
    const names = [...it.distributionPoints].flatMap((point) => point.distributionPoint?.fullName ?? []);
    return { crlUrls: names.flatMap(({ uniformResourceIdentifier: url }) => (url ? printable(url) : [])) };
  }
  if (!(it instanceof x509.AuthorityInfoAccessExtension)) return {};
  return { ocspUrls: urls(it.ocsp), issuerUrls: urls(it.caIssuers) };
}

/** Extensions go to the library one at a time, since it gives up on a whole list for one that is damaged. */
export function extensionDetails(x509: Library, { fields }: X509, options: ParseOptions): ExtensionDetails {
  const decoded: Partial<ExtensionDetails> = {};
  const extensions = listExtensions(fields.extensions?.inner()).map(({ id, critical, value, der }) => {
    const entry: ExtensionEntry = { oid: id, critical, value: value.content.toString('hex') };
    try {
      Object.assign(decoded, decode(x509, x509.ExtensionFactory.create(new Uint8Array(der), options)));
    } catch {
      entry.malformed = true;
    }
    return entry;
  });
  return { ...decoded, extensions };
}
