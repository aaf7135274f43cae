// A target from a range, a zone or a scan may be no TLS server at all, and its host name may be unknown.

import { networkInterfaces } from 'node:os';
import { HawserError } from '@hawser/core';
import type { AuditResult, ChainEvidence, Evidence } from '../result.js';
import type { FoundBy } from './entry.js';

const NOT_TLS = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|^ERR_STARTTLS$/;
const NO_NAME =
  'The address came with no name, so the certificate was checked against none. List its name to have that checked.';

const numberOf = (address: string): number => Buffer.from(address.split('.').map(Number)).readInt32BE();

/** The OS refuses to connect to the last address of a network that it is on, as if it had no route. */
function isBroadcast(address: string | null): boolean {
  if (address === null || address.includes(':')) return false;
  return Object.values(networkInterfaces())
    .flat()
    .some(
      (own) =>
        own?.family === 'IPv4' && (numberOf(own.address) | ~numberOf(own.netmask)) === numberOf(address),
    );
}

/** Why a failed target is skipped and not reported, if it is. A fault on this side is `unknown`, and is reported. */
export function reasonToSkip({ status, error, address }: AuditResult, foundBy: FoundBy): string | undefined {
  if (foundBy === 'range' && status === 'unknown' && error?.phase === 'connect' && isBroadcast(address)) {
    return 'it is a broadcast address';
  }
  if (status !== 'critical' || error === null) return undefined;
  // A port that nmap found open was there a moment ago.
  if (foundBy === 'scan') return NOT_TLS.test(error.code) ? 'the service has no TLS' : undefined;
  return error.phase === 'connect' || error.phase === 'proxy' ? 'nothing listens there' : undefined;
}

export function nothingFound(tried: number): HawserError {
  const message = `No TLS server was found, in ${tried.toLocaleString('en')} tried. Check the ports, and that this machine can reach them.`;
  return new HawserError(message, { code: 'ERR_NO_TARGET' });
}

function withoutMismatch<Chain extends ChainEvidence>(evidence: Chain): Chain {
  const { chain, sent, warnings, protocol, cipher } = evidence;
  const problems = evidence.problems.filter(({ code }) => code !== 'hostname-mismatch');
  return { ...evidence, chain, sent, warnings, protocol, cipher, problems, valid: problems.length === 0 };
}

/** Few certificates name an address, so a mismatch with one says nothing of what clients see. */
export function withoutName(evidence: Evidence): Evidence {
  return {
    ...withoutMismatch(evidence),
    others: evidence.others.map(withoutMismatch),
    notChecked: [...evidence.notChecked, { code: 'hostname', message: NO_NAME }],
  };
}
