import type { X509 } from '../certificate/certificate.js';
import { finding, type Problem } from '../findings.js';
import { formatTime } from '../time.js';

/** What a CRL or an OCSP response says. `fault` ends a sentence about it: why it settles nothing. */
export type Status = 'good' | { revokedAt: number } | { fault: string };

/** What a CRL or an OCSP response says of a certificate. Only `good` clears it. */
export interface RevocationStatus {
  /** `unknown` means that the source is about something else, badly signed, out of date or not understood. */
  readonly status: 'good' | 'revoked' | 'unknown';
  /** The same as a sentence, with the cause. It is safe to print. */
  readonly message: string;
  /** When it was revoked, if it was. */
  readonly revokedAt?: Date;
}

export function explain(status: Status, { title }: X509, source: string): RevocationStatus {
  if (status === 'good') return { status, message: `${title} is not revoked, says ${source}.` };
  if ('fault' in status) {
    const message = `Whether ${title} is revoked is unknown: ${source} ${status.fault}.`;
    return { status: 'unknown', message };
  }
  const message = `${title} was revoked on ${formatTime(status.revokedAt)}, says ${source}. It must be replaced.`;
  return { status: 'revoked', message, revokedAt: new Date(status.revokedAt) };
}

/** The same as a problem of a chain. `remedy` is for a source that settles nothing. */
export function problemsOf(said: Status, certificate: X509, source: string, remedy: string): Problem[] {
  if (said === 'good') return [];
  const { status, message } = explain(said, certificate, source);
  if (status === 'revoked') return [finding('revoked', certificate, message)];
  return [finding('revocation-unknown', certificate, `${message} ${remedy}`)];
}
