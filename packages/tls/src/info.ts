import type { Certificate } from './certificate.js';
export interface Finding {
  code: string;
  message: string;
  certificate: Certificate | undefined;
}
export interface TlsInfo {
  protocol: string;
  cipher: string;
  alpn: string | undefined;
  resumed: boolean;
  valid: boolean;
  sent: readonly Certificate[];
  chain: readonly Certificate[];
  problems: readonly Finding[];
  warnings: readonly Finding[];
}
export const INFO = Symbol.for('hawser.tlsInfo');
export function tlsInfo(socket: object): TlsInfo | undefined {
  return (socket as { [INFO]?: TlsInfo })[INFO];
}
