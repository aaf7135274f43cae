import { HawserError } from '@hawser/core';
import type { TlsInfo } from './info.js';

/** The server's certificate was refused. */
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
