import type { Certificates } from './certificate/parse.js';
import type { Contents } from './encoding/pem.js';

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
  crl?: Contents | readonly Contents[];
}

export const TRUST_OPTIONS = ['ca', 'extraCa', 'capath', 'intermediates', 'crl'];

/** Reads an `at` option. */
export function timeOf(at: unknown = Date.now()): number {
  const time = at instanceof Date || typeof at === 'number' ? new Date(at).getTime() : Number.NaN;
  if (Number.isNaN(time)) throw new TypeError('at must be a valid Date, or milliseconds since 1970.');
  return time;
}
