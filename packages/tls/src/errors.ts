import { HawserError } from '@hawser/core';
import type { Problem } from '@hawser/x509';
import type { TlsInfo } from './info.js';

const PROBLEMS_IN_MESSAGE = 3;

/**
 * The server's certificate was refused. `code` is Node's or OpenSSL's for the first problem, such as
 * `CERT_HAS_EXPIRED`, and `tls.problems` lists them all.
 */
export class CertificateError extends HawserError {
  /** What the server presented, and everything that is wrong with it. */
  readonly tls: TlsInfo;

  constructor(message: string, options: { code: string; tls: TlsInfo; cause?: unknown }) {
    super(message, { code: options.code, phase: 'tls', cause: options.cause });
    this.tls = options.tls;
  }

  toJSON(): object {
    return { name: this.name, message: this.message, code: this.code, phase: this.phase, tls: this.tls };
  }

  static {
    HawserError.brand(CertificateError, 'CertificateError');
  }
}

/** Any other failure in the phase `tls`. */
export function tlsError(code: string, message: string, cause?: unknown): HawserError {
  return new HawserError(message, { code, phase: 'tls', cause });
}

export function certificateRefused(subject: string, tls: TlsInfo, code: string, cause?: unknown): Error {
  // The problem that the code stands for comes first: with `verify: false`, the others did not count.
  const decisive = ({ code: problem }: Problem): boolean =>
    (code === 'ERR_TLS_PIN_MISMATCH' && problem === 'pin-mismatch') ||
    (code === 'ERR_TLS_CERT_STATUS' && problem.startsWith('revo'));
  const problems = tls.problems.toSorted((a, b) => Number(decisive(b)) - Number(decisive(a)));
  const messages = problems.slice(0, PROBLEMS_IN_MESSAGE).map(({ message }) => message);
  if (problems.length > messages.length) messages.push('There is more in tls.problems.');
  const message = `The certificate of ${subject} was refused. ${messages.join(' ')}`;
  return new CertificateError(message, { code, tls, cause });
}
