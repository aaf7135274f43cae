import type { Certificate } from './certificate.js';
import { ownGetters } from './own-getters.js';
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

type Source = Omit<TlsInfo, keyof Agreed | 'valid'>;

/** `sent`, `chain` and `warnings` are worked out when they are first read, which is seldom. */
export class LazyInfo implements TlsInfo {
  readonly protocol: string;
  readonly cipher: string;
  readonly alpn: string | undefined;
  readonly resumed: boolean;
  readonly valid: boolean;
  readonly problems: TlsInfo['problems'];
  readonly #source: Source;

  constructor(agreed: Agreed, source: Source) {
    this.protocol = agreed.protocol;
    this.cipher = agreed.cipher;
    this.alpn = agreed.alpn;
    this.resumed = agreed.resumed;
    this.valid = source.problems.length === 0;
    this.problems = source.problems;
    this.#source = source;
    Object.defineProperties(this, LAZY);
  }

  get sent(): TlsInfo['sent'] {
    return this.#source.sent;
  }

  get chain(): TlsInfo['chain'] {
    return this.#source.chain;
  }

  get warnings(): TlsInfo['warnings'] {
    return this.#source.warnings;
  }

  toJSON(): object {
    // What was sent is mostly the chain again.
    const inChain = ({ sha256 }: Certificate): boolean => this.chain.some((each) => each.sha256 === sha256);
    const sent = this.sent.map((each) =>
      inChain(each) ? { subject: each.subject, sha256: each.sha256 } : each,
    );
    return { ...this, sent };
  }

  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return { ...this };
  }
}

const LAZY = ownGetters(LazyInfo.prototype, ['sent', 'chain', 'warnings']);
