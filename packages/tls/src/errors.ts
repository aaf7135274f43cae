import { HawserError } from '@hawser/core';
import type { TlsInfo } from './info.js';
export class CertificateError extends HawserError {
  readonly tls: TlsInfo;
  constructor(message: string, options: { code: string; tls: TlsInfo; cause?: unknown }) {
    super(message, { code: options.code, phase: 'tls', cause: options.cause });
    this.tls = options.tls;
  }
  static {
    HawserError.brand(CertificateError, 'CertificateError');
  }
}
