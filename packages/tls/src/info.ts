import type { Certificate } from './certificate.js';
import type { Verification } from './verify-chain.js';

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

function toJSON(this: TlsInfo): object {
  // What was sent is mostly the chain again.
  const sent = this.sent.map((each) =>
    this.chain.some(({ sha256 }) => sha256 === each.sha256)
      ? { subject: each.subject, sha256: each.sha256 }
      : each,
  );
  return { ...this, sent };
}

function show(this: TlsInfo): object {
  return { ...this };
}

/** `sent`, `chain` and `warnings` are worked out when they are first read, which is seldom. */
export function createInfo(agreed: Agreed, source: Omit<TlsInfo, keyof Agreed | 'valid'>): TlsInfo {
  const info: TlsInfo = {
    ...agreed,
    valid: source.problems.length === 0,
    get sent() {
      return source.sent;
    },
    get chain() {
      return source.chain;
    },
    problems: source.problems,
    get warnings() {
      return source.warnings;
    },
  };
  return Object.defineProperties(info, {
    toJSON: { value: toJSON },
    [Symbol.for('nodejs.util.inspect.custom')]: { value: show },
  });
}
