import type { CallOptions } from '@hawser/core';
import { limitsOf, throwIfEnded } from '@hawser/core/kit';
import type { Certificate } from '../certificate/certificate.js';
import { checkHost, referenceName } from '../certificate/hostname.js';
import { type Certificates, readCertificates, refuseEmpty } from '../certificate/parse.js';
import type { Problem, Warning } from '../findings.js';
import { readCrls } from '../revocation/crl.js';
import { type TimeOptions, timeOf } from '../time.js';
import { TRUST_OPTIONS, type TrustOptions, trustOf } from '../trust/trust.js';
import { findPath } from './path.js';
import { Pool } from './pool.js';
import { findWarnings } from './warnings.js';

const OPTIONS = [...TRUST_OPTIONS, 'timeout', 'deadline', 'signal', 'host', 'purpose'];

/** The options of `verifyChain`. */
export interface VerifyChainOptions extends TrustOptions, TimeOptions, CallOptions {
  /** The name or address that the first certificate must be for. Without it, none is checked. */
  host?: string;
  /** What the first certificate must be good for. `server` by default, or `any` for a CA with no `host`. */
  purpose?: 'server' | 'client' | 'any';
}

/** The verdict on a chain. */
export interface Verification {
  /** Whether there are no problems. */
  readonly valid: boolean;
  /** The path as verified, from the leaf to the anchor, or as far as it goes. */
  readonly chain: readonly Certificate[];
  /** Every reason to refuse it. */
  readonly problems: readonly Problem[];
  /** Faults that are tolerated here, and that other clients may refuse. */
  readonly warnings: readonly Warning[];
}

/**
 * Verifies the first certificate, with the rest as its possible issuers, and reports every problem. It trusts
 * Node's and the system's roots unless `ca` is given. A bad chain is a result: it rejects, with a `TypeError`,
 * only if an argument cannot be read.
 *
 * @example
 * const { valid, problems } = await verifyChain(await readFile('fullchain.pem'), { host: 'api.example' });
 * if (!valid) for (const { message } of problems) console.error(message);
 */
export async function verifyChain(
  certificates: Certificates,
  options: VerifyChainOptions = {},
): Promise<Verification> {
  const at = timeOf(options, 'verifyChain', OPTIONS);
  const limits = limitsOf(options);
  const sent = readCertificates(certificates, 'certificates');
  const leaf = sent[0] ?? refuseEmpty('certificates');
  const host = options.host === undefined ? undefined : referenceName(options.host);
  const { purpose = host === undefined && leaf.extensions.isCa ? 'any' : 'server' } = options;
  if (!['server', 'client', 'any'].includes(purpose))
    throw new TypeError("purpose must be 'server', 'client' or 'any'.");
  const { anchors, intermediates } = trustOf(options);
  const crls = options.crl === undefined ? undefined : readCrls(options.crl);
  throwIfEnded(limits, 'tls', leaf.title);

  const path = findPath(leaf, { anchors, pools: [new Pool(sent), intermediates], crls, at, purpose, host });
  const problems = [...path.problems, ...(host === undefined ? [] : checkHost(leaf, host))];
  const warnings = findWarnings(sent, path, anchors, host);
  return { valid: problems.length === 0, chain: path.chain, problems, warnings };
}
