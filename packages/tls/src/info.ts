import type { Certificate, Verification } from '@hawser/x509';

/** What the handshake agreed on. */
export interface Negotiated {
  /** Such as `TLSv1.3`. */
  readonly protocol: string;
  /** The IANA name, such as `TLS_AES_256_GCM_SHA384`. */
  readonly cipher: string;
  /** The size of the Diffie-Hellman group, if a `TLS_DHE_` cipher was used in a full handshake. */
  readonly dhBits?: number;
  /** The protocol that the server chose from `alpn`. */
  readonly alpn: string | undefined;
  /** Whether a session was resumed. If so, the certificates are those of the handshake that began the session. */
  readonly resumed: boolean;
}

/** What a handshake agreed on, what the server presented, and everything that is wrong with it. */
export interface TlsInfo extends Negotiated, Verification {
  /** The certificates as the server sent them. */
  readonly sent: readonly Certificate[];
}

// A registered symbol, so that another copy of this package finds it.
const INFO = Symbol.for('hawser.tlsInfo');

/**
 * What is known about a socket from `tlsDialer` or `startTls`, also after it has closed. For any other
 * socket it is `undefined`.
 *
 * @example
 * const { protocol, chain } = tlsInfo(socket);
 * console.log(protocol, chain[0].subject, chain[0].daysLeft);
 */
export function tlsInfo(socket: object | null | undefined): TlsInfo | undefined {
  return (socket as { [INFO]?: TlsInfo } | undefined)?.[INFO];
}

export function attachInfo(socket: object, info: TlsInfo): void {
  Object.defineProperty(socket, INFO, { value: info });
}
