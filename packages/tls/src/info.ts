import type { Certificate, Verification } from '@hawser/x509';

/** What the handshake agreed on. */
export interface Agreed {
  /** Such as `TLSv1.3`. */
  readonly protocol: string;
  /** The IANA name, such as `TLS_AES_256_GCM_SHA384`. */
  readonly cipher: string;
  readonly alpn: string | undefined;
  /** If so, the certificates are those of the handshake that began the session. */
  readonly resumed: boolean;
}

export interface TlsInfo extends Agreed, Verification {
  /** The certificates as the server sent them. */
  readonly sent: readonly Certificate[];
}

// A registered symbol, so that another copy of this package finds it.
const INFO = Symbol.for('hawser.tlsInfo');

/** What is known about a socket from `tlsDialer` or `startTls`, also after it has closed. */
export function tlsInfo(socket: object | null | undefined): TlsInfo | undefined {
  return (socket as { [INFO]?: TlsInfo } | undefined)?.[INFO];
}

export function attachInfo(socket: object, info: TlsInfo): void {
  Object.defineProperty(socket, INFO, { value: info });
}

// `sent` mostly repeats `chain`, so JSON only names the certificates that are in both.
function toJSON(this: TlsInfo): object {
  const inChain = ({ sha256 }: Certificate): boolean => this.chain.some((each) => each.sha256 === sha256);
  const sent = this.sent.map((each) =>
    inChain(each) ? { subject: each.subject, sha256: each.sha256 } : each,
  );
  return { ...this, sent };
}

export function createInfo(agreed: Agreed, found: Omit<TlsInfo, keyof Agreed | 'valid'>): TlsInfo {
  const info = { ...agreed, valid: found.problems.length === 0, ...found };
  return Object.defineProperty(info, 'toJSON', { value: toJSON });
}
