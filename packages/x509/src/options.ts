import { checkOptionNames } from '@hawser/core/kit';
import type { Certificates } from './certificate/parse.js';
import type { Crls } from './revocation/crl.js';

/** Whom to trust, and what else a path may be built from and checked against. */
export interface TrustOptions {
  /** Replaces the default roots. */
  ca?: Certificates;
  /** Adds to the roots. */
  extraCa?: Certificates;
  /** Directories whose certificates are added to the roots. The names of the files do not matter. */
  capath?: string | readonly string[];
  /** Issuers that servers may leave out. They complete a chain, and are never trusted themselves. */
  intermediates?: Certificates;
  /** Revocation lists. With any, every issuer in the chain needs a current one. */
  crl?: Crls;
}

export const TRUST_OPTIONS = ['ca', 'extraCa', 'capath', 'intermediates', 'crl'];

/** For a check that depends on the time. */
export interface TimeOptions {
  /** The moment to check at; now by default. */
  at?: Date | number;
}

/** Reads `at`, and refuses any option of `caller` but that and `others`. */
export function timeOf(options: TimeOptions, caller: string, others: readonly string[] = []): number {
  checkOptionNames(options, [...others, 'at'], caller);
  const { at = Date.now() } = options;
  const time = at instanceof Date || typeof at === 'number' ? new Date(at).getTime() : Number.NaN;
  if (Number.isNaN(time)) throw new TypeError('at must be a valid Date, or milliseconds since 1970.');
  return time;
}
