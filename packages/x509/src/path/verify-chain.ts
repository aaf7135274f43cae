import type { CallOptions } from '@hawser/core';
import { checkOptionNames, limitsOf, throwIfEnded } from '@hawser/core/kit';
import type { Certificate } from '../certificate/certificate.js';
import { checkHost, referenceName } from '../certificate/hostname.js';
import { type Certificates, readCertificates } from '../certificate/parse.js';
import { badInput } from '../errors.js';
import type { Problem, Warning } from '../findings.js';
import { TRUST_OPTIONS, type TrustOptions, timeOf } from '../options.js';
import { readCrls } from '../revocation/crl.js';
import { trustOf } from '../trust/trust.js';
import { findPath } from './path.js';
import { Pool } from './pool.js';
import { findWarnings } from './warnings.js';

export interface VerifyChainOptions extends TrustOptions, CallOptions {
  /** The name or address that the first certificate must be for. Without it, none is checked. */
  host?: string;
  /** The moment to check at; now by default. */
  at?: Date | number;
  /** What the first certificate must be good for. `server` by default, or `any` for a CA with no `host`. */
  purpose?: 'server' | 'client' | 'any';
}

export interface Verification {
  /** Whether there are no problems. */
  readonly valid: boolean;
  /** The path as verified, from the leaf to the anchor, or as far as it goes. */
  readonly chain: readonly Certificate[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly Warning[];
}

/** Verifies the first certificate, with the rest as its possible issuers, and reports every problem. */
export async function verifyChain(
  certificates: Certificates,
  options: VerifyChainOptions = {},
): Promise<Verification> {
  checkOptionNames(
    options,
    [...TRUST_OPTIONS, 'timeout', 'deadline', 'signal', 'host', 'at', 'purpose'],
    'verifyChain',
  );
  const limits = limitsOf(options);
  const sent = readCertificates(certificates, 'certificates', 'ERR_TLS_BAD_CERTIFICATE');
  const [leaf] = sent;
  if (leaf === undefined)
    throw badInput('ERR_TLS_BAD_CERTIFICATE', 'certificates is empty. Give at least the leaf.');
  const host = options.host === undefined ? undefined : referenceName(options.host);
  const { purpose = host === undefined && leaf.extensions.isCa ? 'any' : 'server' } = options;
  if (!['server', 'client', 'any'].includes(purpose))
    throw new TypeError("purpose must be 'server', 'client' or 'any'.");
  const { anchors, intermediates } = trustOf(options);
  const crls = options.crl === undefined ? undefined : readCrls(options.crl);
  throwIfEnded(limits, 'tls', leaf.title);

  const path = findPath(leaf, {
    anchors,
    pools: [new Pool(sent), intermediates],
    crls,
    at: timeOf(options.at),
    purpose,
    host,
  });
  const problems = [...path.problems, ...(host === undefined ? [] : checkHost(leaf, host))];
  return {
    valid: problems.length === 0,
    chain: path.chain,
    problems,
    warnings: findWarnings(sent, path, anchors, host),
  };
}
