import type { X509 } from './certificate.js';
import { CertificateError } from './errors.js';
import { finding, type Problem, type ProblemCode, type Warning } from './findings.js';
import { checkHost } from './hostname.js';
import { type Agreed, LazyInfo, type TlsInfo } from './info.js';
import { checkStaple } from './ocsp.js';
import { findPath, type Path } from './path.js';
import { weaknessOf } from './path-checks.js';
import type { Peer } from './peer.js';
import { checkPins } from './pins.js';
import { Pool } from './pool.js';
import type { Settings } from './settings.js';
import { findWarnings } from './warnings.js';

const PROBLEMS_IN_MESSAGE = 3;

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

/** All that is known about a server's certificates. It does no more work than the verdict needs. */
export class Verdict {
  readonly problems: Problem[];
  /** The code of the error, if the connection must be refused. */
  readonly code: string | undefined;
  readonly peer: Peer;
  readonly #settings: Settings;
  readonly #host: string;
  readonly #at = Date.now();
  #path: Path | undefined;
  #warnings: Warning[] | undefined;

  constructor(peer: Peer, settings: Settings, host: string) {
    this.peer = peer;
    this.#settings = settings;
    this.#host = host;
    const leaf = peer.presented[0] as X509;
    const general = [...this.#checkChain(leaf), ...checkHost(leaf, host)];
    const pins = checkPins(leaf, settings.pins);
    const staple = settings.ocsp ? checkStaple(peer.staple, this.path.chain, this.#at) : [];
    this.problems = [...general, ...pins, ...staple];
    if (general[0] !== undefined && settings.verify !== false) {
      this.code = nodeCodeFor(peer.refusal, general[0]);
    } else if (pins.length > 0) this.code = 'ERR_TLS_PIN_MISMATCH';
    else if (staple.length > 0) this.code = 'ERR_TLS_CERT_STATUS';
  }

  #checkChain(leaf: X509): Problem[] {
    const { refusal, presented, fetched } = this.peer;
    if (refusal !== undefined) {
      // OpenSSL's verdict is the gate: where we find nothing wrong, its refusal is the problem.
      const message = `OpenSSL refuses the chain of ${leaf.title} with ${refusal}. "openssl verify" on its certificates tells more.`;
      return this.path.problems.length > 0 ? this.path.problems : [finding('other', leaf, message)];
    }
    // OpenSSL does not see our CRLs, allows weaker keys, does not look at the dates again in a resumed
    // session, and trusts the CAs in a PKCS#12 file, which we were not asked to trust.
    const { crls, identity } = this.#settings;
    const suspect = (each: X509): boolean =>
      !each.isCurrent(this.#at) || weaknessOf(each, each.selfIssued) !== undefined;
    if (crls === undefined && !identity?.isPfx && !presented.some(suspect) && !fetched.some(suspect))
      return [];
    const { chain, problems } = this.path;
    // What we cannot check, OpenSSL has checked, unless it may have followed another path to another root.
    const samePath =
      !identity?.isPfx || chain.slice(1).every((issuer, index) => chain[index]?.isSignedBy(issuer));
    return samePath ? problems.filter(({ code }) => code !== 'unsupported') : problems;
  }

  #search(certificates: readonly X509[]): Path {
    const { trust, crls } = this.#settings;
    const pools = [new Pool(certificates), trust.intermediates, new Pool(this.peer.fetched)];
    return findPath(certificates[0] as X509, {
      anchors: trust.anchors,
      pools,
      crls,
      at: this.#at,
      purpose: 'server',
    });
  }

  get path(): Path {
    if (this.#path !== undefined) return this.#path;
    const { presented } = this.peer;
    const path = this.#search(presented);
    const sent = path.problems.length === 0 ? presented : this.peer.sent();
    this.#path = sent === presented ? path : this.#search(sent);
    return this.#path;
  }

  get chain(): readonly X509[] {
    return this.path.chain;
  }

  get sent(): readonly X509[] {
    return [...this.peer.sent()];
  }

  get warnings(): Warning[] {
    this.#warnings ??= findWarnings(this.sent, this.path, this.#settings.trust.anchors, this.#host);
    return this.#warnings;
  }
}

export interface Outcome {
  readonly agreed: Agreed;
  readonly verdict: Verdict;
}

/** With `problems`, those stand in for the verdict's. */
export function infoOf({ agreed, verdict }: Outcome, problems?: Problem[]): TlsInfo {
  if (problems === undefined) return new LazyInfo(agreed, verdict);
  return new LazyInfo(agreed, {
    sent: verdict.sent,
    chain: verdict.chain,
    warnings: verdict.warnings,
    problems,
  });
}

export function refusalOf(subject: string, tls: TlsInfo, code: string, cause?: unknown): CertificateError {
  // The problem that the code stands for comes first: with `verify: false`, the others did not count.
  const decisive = ({ code: problem }: Problem): boolean =>
    (code === 'ERR_TLS_PIN_MISMATCH' && problem === 'pin-mismatch') ||
    (code === 'ERR_TLS_CERT_STATUS' && problem.startsWith('revo'));
  const problems = tls.problems.toSorted((a, b) => Number(decisive(b)) - Number(decisive(a)));
  const messages = problems.slice(0, PROBLEMS_IN_MESSAGE).map(({ message }) => message);
  if (problems.length > messages.length) messages.push('There is more in tls.problems.');
  return new CertificateError(`The certificate of ${subject} was refused. ${messages.join(' ')}`, {
    code,
    tls,
    cause,
  });
}
