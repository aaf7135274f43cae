import type { X509 } from '../certificate/certificate.js';
import { KeyUsage, Purpose } from '../certificate/extensions.js';
import { finding, type Problem } from '../findings.js';
import { formatTime } from '../time.js';
import { checkNames, constrainedNames } from './name-constraints.js';

/** What a path is checked against. */
export interface Rules {
  /** Milliseconds since 1970. */
  readonly at: number;
  readonly purpose: 'server' | 'client' | 'any';
  /** What the leaf is wanted for. */
  readonly host?: string;
  /** What is left of the work that one verification may do. */
  readonly budget: { issuers: number; nameComparisons: number };
}

/** What allows each use: one of the extended key usages, of the key usages and of Netscape's types. */
const ALLOWING = {
  server: {
    // As in OpenSSL, Microsoft's and Netscape's identifiers for "server gated cryptography" count.
    purposes: [Purpose.server, '1.3.6.1.4.1.311.10.3.3', '2.16.840.1.113730.4.1'],
    keyUsage: KeyUsage.sign | KeyUsage.encipher | KeyUsage.agree,
    netscapeType: 0x40,
  },
  client: { purposes: [Purpose.client], keyUsage: KeyUsage.sign | KeyUsage.agree, netscapeType: 0x80 },
};
const NETSCAPE_CA = 0x04;

function* checkDates(certificate: X509, at: number): Generator<Problem> {
  if (certificate.isCurrent(at)) return;
  const { title, fields } = certificate;
  if (at < fields.from) {
    const message = `${title} is not valid until ${formatTime(fields.from)}, and it is ${formatTime(at)}. Check this machine's clock, or wait.`;
    yield finding('not-yet-valid', certificate, message);
  } else {
    const message = `${title} expired on ${formatTime(fields.to)}, and it is ${formatTime(at)}. Have it renewed, or check this machine's clock.`;
    yield finding('expired', certificate, message);
  }
}

/** Describes a short key or a broken hash. A root's signature on itself proves nothing, so its hash is ignored. */
export function weaknessOf({ fields }: X509, isRoot: boolean): string | undefined {
  const hash = isRoot ? undefined : fields.signed.scheme?.hash?.toUpperCase();
  const isBroken = hash === 'MD5' || hash === 'SHA1';
  return fields.faults.weak ?? (isBroken ? `a signature made with ${hash}` : undefined);
}

function* checkContents(certificate: X509, isRoot: boolean): Generator<Problem> {
  const { fields, extensions } = certificate;
  const { malformed = extensions.malformed, unsupported = extensions.unsupported } = fields.faults;
  const weakness = weaknessOf(certificate, isRoot);
  if ((weakness ?? malformed ?? unsupported) === undefined) return;
  const { title } = certificate;
  if (weakness !== undefined) {
    const message = `${title} has ${weakness}, which is too weak. Have it reissued with SHA-256 and a 2048-bit RSA or P-256 key.`;
    yield finding('weak-key', certificate, message);
  }
  if (malformed) yield finding('other', certificate, `${title} has ${malformed}. Have it reissued.`);
  if (unsupported !== undefined) {
    const message = `${title} depends on ${unsupported}, which cannot be checked here. Have it reissued without that.`;
    yield finding('unsupported', certificate, message);
  }
}

function* checkPurpose(certificate: X509, isLeaf: boolean, { purpose }: Rules): Generator<Problem> {
  if (purpose === 'any') return;
  const { purposes, keyUsage = 0xff, netscapeType = 0xff } = certificate.extensions;
  const allowing = ALLOWING[purpose];
  let fault: string;
  // As in OpenSSL and the browsers, a CA's extended key usage limits everything below it.
  if (purposes?.some((each) => allowing.purposes.includes(each)) === false) fault = 'extended key usage';
  else if (isLeaf && !(keyUsage & allowing.keyUsage)) fault = 'key usage';
  else if (isLeaf && !(netscapeType & allowing.netscapeType)) fault = 'Netscape certificate type';
  else return;
  const message = `The ${fault} of ${certificate.title} does not allow a TLS ${purpose}. Use a certificate that was issued for ${purpose} authentication.`;
  yield finding('wrong-purpose', certificate, message);
}

function* checkSignature(certificate: X509, issuer: X509): Generator<Problem> {
  if (certificate.isSignedBy(issuer)) return;
  const { scheme, algorithm } = certificate.fields.signed;
  if (scheme === undefined) {
    const message = `${certificate.title} is signed with the algorithm ${algorithm.inner().oid().slice(0, 60)}, which cannot be checked here. Have it reissued with RSA, ECDSA or EdDSA.`;
    yield finding('unsupported', certificate, message);
  } else {
    const message = `The signature on ${certificate.title} was not made by ${issuer.title}. It is damaged or forged, or comes from another CA of that name: get both certificates again.`;
    yield finding('bad-signature', certificate, message);
  }
}

/** RFC 5280 §6.1.4 (k) to (n). `below` is the path under `issuer`, leaf first. */
function* checkAuthority(issuer: X509, below: readonly X509[], isRoot: boolean): Generator<Problem> {
  const { isCa, keyUsage, netscapeType = 0, pathLength = Number.POSITIVE_INFINITY } = issuer.extensions;
  const violation = (fault: string): Problem => {
    const message = `${issuer.title} ${fault}. Have ${below.at(-1)?.title} issued by a CA that may do so.`;
    return finding('constraint-violation', issuer, message);
  };
  // Old roots say nothing of being a CA. OpenSSL accepts those of version 1, and those that imply it.
  const isVersion1Root = issuer.fields.version === 1 && issuer.selfIssued;
  const isOldRoot = isRoot && (isVersion1Root || keyUsage !== undefined || netscapeType & NETSCAPE_CA);
  if (!(isCa ?? isOldRoot)) yield violation('is not a CA');
  else if (keyUsage !== undefined && !(keyUsage & KeyUsage.signCertificates)) {
    yield violation('has a key usage that does not allow signing certificates');
  }
  const depth = below.slice(1).filter(({ selfIssued }) => !selfIssued).length;
  if (depth > pathLength) yield violation(`allows ${pathLength} CAs below it, and this chain has ${depth}`);
}

/** §6.1.3 (b) and (c). */
function* checkSubtrees(issuer: X509, below: readonly X509[], { host, budget }: Rules): Generator<Problem> {
  const { permitted = [], excluded = [] } = issuer.extensions;
  if (permitted.length + excluded.length === 0) return;
  for (const [index, certificate] of below.entries()) {
    if (index > 0 && certificate.selfIssued) continue;
    const names = constrainedNames(certificate, index === 0, host);
    budget.nameComparisons -= names.length * (permitted.length + excluded.length);
    if (budget.nameComparisons < 0) {
      const message = `${certificate.title} has too many names to check against the constraints of ${issuer.title}. Have it reissued with fewer.`;
      yield finding('unsupported', certificate, message);
      return;
    }
    yield* checkNames(certificate, names, issuer);
  }
}

/** Everything that is wrong along a path, leaf first, apart from where it ends and from revocation. */
export function* checkPath(path: readonly X509[], anchored: boolean, rules: Rules): Generator<Problem> {
  for (const [index, certificate] of path.entries()) {
    const issuer = path[index + 1];
    const isRoot = issuer === undefined && (anchored || certificate.selfIssued);
    yield* checkDates(certificate, rules.at);
    yield* checkContents(certificate, isRoot);
    yield* checkPurpose(certificate, index === 0, rules);
    if (issuer !== undefined) yield* checkSignature(certificate, issuer);
    if (index === 0) continue;
    const below = path.slice(0, index);
    yield* checkAuthority(certificate, below, isRoot);
    yield* checkSubtrees(certificate, below, rules);
  }
}
