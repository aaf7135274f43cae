import { HawserError } from '@hawser/core';
import type { Answer } from '../message/answer.js';
import { isAskable, withoutDot } from '../names.js';

/** Either records, or the reason why there are none. */
export interface Found {
  /** `elsewhere`: the name has no address of this family, but is the host that was meant. */
  readonly kind: Answer['kind'] | 'elsewhere';
}

/**
 * Tries each candidate as glibc's res_search does: on past NXDOMAIN, NODATA and SERVFAIL; from a refusal
 * straight to the name as written; and no further when the servers cannot be reached.
 */
export function walkSearchList<Result extends Found>(
  name: string,
  candidates: readonly string[],
  ask: (candidate: string, isLast: boolean) => Promise<Result>,
): Promise<Result> {
  const written = withoutDot(name);
  if (!isAskable(written)) {
    const message = `${name} cannot be a DNS name. Each label needs 1 to 63 characters, and the whole may have 253.`;
    return Promise.reject(new HawserError(message, { code: 'EBADNAME', phase: 'dns' }));
  }
  return candidates.length === 1 ? ask(candidates[0] as string, true) : search(written, candidates, ask);
}

async function search<Result extends Found>(
  written: string,
  candidates: readonly string[],
  ask: (candidate: string, isLast: boolean) => Promise<Result>,
): Promise<Result> {
  let denial: Result | undefined;
  let failure: HawserError | undefined;
  let refused = false;
  for (const candidate of candidates) {
    if (refused && candidate !== written) continue;
    try {
      const result = await ask(candidate, candidate === candidates.at(-1));
      if (result.kind === 'records' || result.kind === 'elsewhere') return result;
      if (denial?.kind !== 'no-data') denial = result;
    } catch (error) {
      if (!(error instanceof HawserError) || (error.code !== 'ESERVFAIL' && error.code !== 'EREFUSED'))
        throw error;
      failure ??= error;
      refused ||= error.code === 'EREFUSED' && candidate !== written;
    }
  }
  // If a server failed on any candidate, nobody knows that the name does not exist.
  if (failure !== undefined) throw failure;
  return denial as Result;
}

/** The error for a search that found nothing. `wanted` is, for instance, "IPv6 address" or "MX record". */
export function nothingFound(
  name: string,
  candidates: readonly string[],
  { kind }: Found,
  wanted: string,
  codeIfItExists: 'ENOTFOUND' | 'ENODATA',
): HawserError {
  const tried = candidates.length > 1 ? ` (tried ${candidates.join(', ')})` : '';
  const exists = kind !== 'no-name';
  const message = exists
    ? `${name} exists, but has no ${wanted}${tried}.`
    : `The DNS server knows no name ${name}${tried}. Check the spelling, or ask other servers.`;
  return new HawserError(message, { code: exists ? codeIfItExists : 'ENOTFOUND', phase: 'dns' });
}
