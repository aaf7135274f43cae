import { isIP } from 'node:net';
import { canonicalHost, printable } from '@hawser/core/kit';
import type { Contents } from '../encoding/pem.js';
import { finding, type Problem } from '../findings.js';
import type { Certificate, X509 } from './certificate.js';
import { addressOf } from './names.js';
import { readCertificates } from './parse.js';

const NAMES_SHOWN = 5;

/** A host as certificates spell it: canonical, with no trailing dot and no IPv6 zone. */
export function referenceName(host: string): string {
  return canonicalHost(host).replace(/\.$|%.*$/, '');
}

/** Not `toLowerCase`, which turns the Kelvin sign into a k. */
export function foldName(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()).replace(/\.$/, '');
}

function covers(presented: string, host: string): boolean {
  const pattern = foldName(presented);
  if (!pattern.startsWith('*.')) return pattern === host && !pattern.includes('*');
  // RFC 6125 §6.4.3: a wildcard is one whole label, the first. As in curl, two more must follow it.
  const dot = host.indexOf('.');
  return dot > 0 && pattern.includes('.', 2) && pattern.slice(1) === host.slice(dot);
}

/**
 * RFC 6125 §6.4.4: the common name is the last resort. As in curl, it counts unless a subjectAltName lists a
 * DNS name or an address. An empty list is a damaged one, which may have held either.
 */
export function usesCommonName({ extensions: { altNames } }: X509): boolean {
  return altNames?.length !== 0 && !altNames?.some(({ form }) => form === 'dns' || form === 'ip');
}

/** `host` is a `referenceName`. */
export function isFor(certificate: X509, host: string): boolean {
  const { altNames = [] } = certificate.extensions;
  if (isIP(host)) return altNames.some(({ form, value }) => form === 'ip' && addressOf(value) === host);
  if (usesCommonName(certificate)) return covers(certificate.fields.subject.commonName ?? '*', host);
  return altNames.some(({ form, value }) => form === 'dns' && covers(value, host));
}

/** The problem, if the leaf is not for `host`, which is a `referenceName`. */
export function checkHost(leaf: X509, host: string): Problem[] {
  if (isFor(leaf, host)) return [];
  const { names } = leaf;
  const shown = names.slice(0, NAMES_SHOWN).map((name) => name.slice(0, 253));
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  const fault =
    names.length > 0
      ? `The certificate is for ${shown.join(', ')}${more}, not for ${printable(host)}.`
      : `The certificate ${leaf.title} is not for ${printable(host)}, and lists no host in a subjectAltName.`;
  const remedy = 'Use one of its names as the host or servername, or have it reissued with this one.';
  return [finding('hostname-mismatch', leaf, `${fault} ${remedy}`)];
}

/**
 * Whether a certificate (the first, if the contents hold several) is for this name or IP address, by RFC 6125.
 * It does not verify the certificate. Throws a `TypeError` if that cannot be read.
 *
 * @example
 * matchHostname(pem, 'www.site.example'); // true for *.site.example
 */
export function matchHostname(certificate: Certificate | Contents, host: string): boolean {
  const [leaf] = readCertificates(certificate, 'certificate');
  if (typeof host !== 'string') throw new TypeError('host must be a name or an IP address, as a string.');
  try {
    return leaf !== undefined && isFor(leaf, referenceName(host));
  } catch {
    // No certificate is for what is not a host.
    return false;
  }
}
