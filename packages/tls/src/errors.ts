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

export type InputCode =
  | 'ERR_TLS_BAD_CA'
  | 'ERR_TLS_BAD_CERTIFICATE'
  | 'ERR_TLS_BAD_CLIENT_CERT'
  | 'ERR_TLS_BAD_CLIENT_KEY'
  | 'ERR_TLS_BAD_CRL'
  | 'ERR_TLS_BAD_PIN';

/** A bad argument whose `code` tells which file is at fault. */
export function badInput(code: InputCode, message: string): TypeError {
  return Object.assign(new TypeError(message), { code });
}
