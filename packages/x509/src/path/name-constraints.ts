import { printable } from '@hawser/core/kit';
import type { X509 } from '../certificate/certificate.js';
import { foldName, isFor, usesCommonName } from '../certificate/hostname.js';
import { addressOf, type GeneralName } from '../certificate/names.js';
import { finding, type Problem } from '../findings.js';

const HOST_LIKE = /^(?:\*\.)?[\w-]+(?:\.[\w-]+)+\.?$/;

/** Every name that constraints apply to (RFC 5280 §4.2.1.10). */
export function constrainedNames(certificate: X509, isLeaf: boolean, host?: string): GeneralName[] {
  const { subject } = certificate.fields;
  const names = [...(certificate.extensions.altNames ?? [])];
  if (subject.key !== '') names.push({ form: 'directory', value: subject.key });
  for (const value of subject.emails) names.push({ form: 'email', value });
  // A common name that can stand in for a DNS name must not be a way round the constraints.
  const { commonName = '' } = subject;
  const isHost = HOST_LIKE.test(commonName) || (host !== undefined && isFor(certificate, host));
  if (isLeaf && usesCommonName(certificate) && isHost) names.push({ form: 'dns', value: commonName });
  return names;
}

/** For mail and URIs: a leading dot means any subdomain, and no dot means that host alone. */
function hostIsIn(host: string, base: string): boolean {
  return base.startsWith('.') ? foldName(host).endsWith(foldName(base)) : foldName(host) === foldName(base);
}

function domainIsIn(name: string, base: string, excluding: boolean): boolean {
  if (base === '' || name === base || name.endsWith(base.startsWith('.') ? base : `.${base}`)) return true;
  // A wildcard is excluded if any name that it stands for is.
  return excluding && name.startsWith('*.') && base.replace(/^[^.]+/, '*') === name;
}

function addressIsIn(hex: string, network: string): boolean {
  if (hex === '' || network.length !== 2 * hex.length) return false;
  const mask = BigInt(`0x${network.slice(hex.length)}`);
  return (BigInt(`0x${hex}`) & mask) === (BigInt(`0x${network.slice(0, hex.length)}`) & mask);
}

/** Undefined if that cannot be told. */
function isIn({ form, value }: GeneralName, base: string, excluding: boolean): boolean | undefined {
  if (form === 'dns') return domainIsIn(foldName(value), foldName(base), excluding);
  if (form === 'ip') return addressIsIn(value, base);
  if (form === 'directory') return value.startsWith(base);
  if (form === 'uri') {
    const host = URL.parse(value)?.hostname ?? '';
    return host === '' ? undefined : hostIsIn(host, base);
  }
  const at = value.lastIndexOf('@');
  if (form !== 'email' || at < 0) return undefined;
  const baseAt = base.lastIndexOf('@');
  if (baseAt > 0 && base.slice(0, baseAt) !== value.slice(0, at)) return false;
  return hostIsIn(value.slice(at + 1), base.slice(baseAt + 1));
}

function describe({ form, value }: GeneralName): string {
  if (form === 'directory') return 'its distinguished name';
  if (typeof form === 'number') return `a name of form [${form}]`;
  return `the name ${printable((form === 'ip' ? addressOf(value) : value).slice(0, 253))}`;
}

/** Reports the first of the `names` of `certificate` that `authority` may not vouch for. */
export function checkNames(certificate: X509, names: readonly GeneralName[], authority: X509): Problem[] {
  const { permitted = [], excluded = [] } = authority.extensions;
  for (const name of names) {
    const against = (bases: GeneralName[], excluding: boolean): (boolean | undefined)[] =>
      bases.filter(({ form }) => form === name.form).map(({ value }) => isIn(name, value, excluding));
    const allowed = against(permitted, false);
    const barred = against(excluded, true);
    if (allowed.includes(undefined) || barred.includes(undefined)) {
      const message = `${certificate.title} has ${describe(name)}, which cannot be checked against the name constraints of ${authority.title}. Have it reissued without that name.`;
      return [finding('unsupported', certificate, message)];
    }
    if (barred.includes(true) || (allowed.length > 0 && !allowed.includes(true))) {
      const message = `${certificate.title} breaks the name constraints of ${authority.title} with ${describe(name)}. Have it issued by a CA that may vouch for that name.`;
      return [finding('constraint-violation', certificate, message)];
    }
  }
  return [];
}
