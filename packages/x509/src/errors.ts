/** The `code` of a `TypeError` about a file. */
export type InputCode = `ERR_TLS_BAD_${'CA' | 'CERTIFICATE' | 'CLIENT_CERT' | 'CLIENT_KEY' | 'CRL' | 'PIN'}`;

/** A bad argument whose `code` tells which file is at fault. */
export function badInput(code: InputCode, message: string): TypeError {
  return Object.assign(new TypeError(message), { code });
}
