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
