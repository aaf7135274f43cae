import { nodeCrypto } from '@hawser/core/kit';
import type { Problem, ProblemCode, Warning } from '@hawser/x509';
import { checkHost, checkPins, checkStaple, finding, type Path, type X509 } from '@hawser/x509/kit';
import type { Negotiated, TlsInfo } from '../info.js';
import type { Settings } from '../options/settings.js';
import { type Peer, serverPath } from './server-path.js';

/** Node's or OpenSSL's code for each problem that we may find in a chain that OpenSSL accepted. */
const ERROR_CODES: Partial<Record<ProblemCode, string>> = {
  expired: 'CERT_HAS_EXPIRED',
  'not-yet-valid': 'CERT_NOT_YET_VALID',
  'hostname-mismatch': 'ERR_TLS_CERT_ALTNAME_INVALID',
  'self-signed': 'DEPTH_ZERO_SELF_SIGNED_CERT',
  'untrusted-root': 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'incomplete-chain': 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  'bad-signature': 'CERT_SIGNATURE_FAILURE',
  revoked: 'CERT_REVOKED',
  'revocation-unknown': 'UNABLE_TO_GET_CRL',
  'weak-key': 'ERR_TLS_WEAK_KEY',
};

export function errorCodeOf({ code }: Problem): string {
  return ERROR_CODES[code] ?? 'CERT_REJECTED';
}

/** The code with which Node itself would refuse the chain. */
function nodeCodeFor(refusal: string | undefined, first: Problem): string {
  // Node has no name for many of OpenSSL's reasons.
  if (refusal === undefined || refusal === 'UNSPECIFIED') return errorCodeOf(first);
  // Where partial chains are allowed, OpenSSL stops one step short of the code that everyone knows.
  const loneLeaf = refusal === 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY' && first.code === 'incomplete-chain';
  return loneLeaf ? errorCodeOf(first) : refusal;
}

/** Whether each certificate is signed by the next, be it with an algorithm that only OpenSSL knows. */
function isLinked(chain: readonly X509[]): boolean {
  return chain.slice(1).every((issuer, index) => {
    const certificate = chain[index] as X509;
    if (certificate.fields.signed.scheme !== undefined) return certificate.isSignedBy(issuer);
    return issuer.key !== undefined && new (nodeCrypto().X509Certificate)(certificate.der).verify(issuer.key);
  });
}

/**
 * Both OpenSSL and our own path must be good. OpenSSL does not see our CRLs, allows weaker keys, does not
 * look at the dates again in a resumed session, and trusts the CAs in a PKCS#12 file. Nor does it tell which
 * path it took, and callers rely on the one that they are shown.
 */
function checkChain({ chain, problems }: Path, refusal: string | undefined): Problem[] {
  if (refusal === undefined) {
    // What we cannot check, OpenSSL has checked, unless this path is a forgery that was sent beside its own.
    return problems.length > 0 && isLinked(chain)
      ? problems.filter(({ code }) => code !== 'unsupported')
      : problems;
  }
  if (problems.length > 0) return problems;
  const leaf = chain[0] as X509;
  const message = `OpenSSL refuses the chain of ${leaf.title} with ${refusal}. "openssl verify" on its certificates tells more.`;
  return [finding('other', leaf, message)];
}

/** All that is known about a server's certificates. */
export interface Verdict {
  readonly peer: Peer;
  readonly path: Path;
  readonly problems: Problem[];
  readonly warnings: Warning[];
  /** The code of the error, if the connection must be refused. */
  readonly code: string | undefined;
}

/** Runs every built-in check on what a server showed. */
export function judge(peer: Peer, settings: Settings, host: string): Verdict {
  const leaf = peer.sent[0] as X509;
  const at = Date.now();
  const { path, warnings } = serverPath(peer, settings, host, at);
  const general = [...checkChain(path, peer.refusal), ...checkHost(leaf, host)];
  const pin = checkPins(leaf, settings.pins);
  const staple = settings.ocsp ? checkStaple(peer.staple, path.chain, at) : [];
  let code: string | undefined;
  if (general[0] !== undefined && settings.verify !== false) code = nodeCodeFor(peer.refusal, general[0]);
  else if (pin.length > 0) code = 'ERR_TLS_PIN_MISMATCH';
  else if (staple.length > 0) code = 'ERR_TLS_CERT_STATUS';
  return { peer, path, problems: [...general, ...pin, ...staple], warnings, code };
}

// `sent` mostly repeats `chain`, so JSON only names the certificates that are in both.
function toJSON(this: TlsInfo): object {
  const inChain = new Set(this.chain.map(({ sha256 }) => sha256));
  const sent = this.sent.map((each) =>
    inChain.has(each.sha256) ? { subject: each.subject, sha256: each.sha256 } : each,
  );
  return { ...this, sent };
}

/** What the caller is told. The lists are copies, because a resumed session is judged by the originals. */
export function infoOf(negotiated: Negotiated, { peer, path, problems, warnings }: Verdict): TlsInfo {
  const valid = problems.length === 0;
  const verification = { valid, sent: [...peer.sent], chain: [...path.chain], problems, warnings };
  // Not a spread with more fields after it: Node 20 gives each such object a hidden class of its own.
  const info = Object.assign({}, negotiated, verification);
  return Object.defineProperty(info, 'toJSON', { value: toJSON });
}
