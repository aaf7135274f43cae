import type { Certificate } from './certificate/certificate.js';

/** Why a chain is refused. The list may grow. */
export type ProblemCode =
  | 'expired'
  | 'not-yet-valid'
  | 'hostname-mismatch'
  | 'self-signed'
  | 'untrusted-root'
  | 'incomplete-chain'
  | 'bad-signature'
  | 'constraint-violation'
  | 'wrong-purpose'
  | 'revoked'
  | 'revocation-unknown'
  | 'pin-mismatch'
  | 'weak-key'
  | 'unsupported'
  | 'other';

/** What is amiss in a chain that may still be valid. The list may grow. */
export type WarningCode = 'misordered-chain' | 'extra-certificate' | 'cn-only' | 'transvalid';

/** What problems and warnings have in common. */
export interface Finding<Code> {
  /** Its kind, for programs to test. */
  readonly code: Code;
  /** The cause and the remedy, safe to print. */
  readonly message: string;
  /** The certificate at fault. */
  readonly certificate: Certificate;
}

/** A reason to refuse a chain. */
export type Problem = Finding<ProblemCode>;
/** A fault that is tolerated here, and that other clients may refuse. */
export type Warning = Finding<WarningCode>;

// The whole certificate is in the chain beside it, so JSON only has to tell which one is meant.
function toJSON(this: Finding<string>): object {
  const { subject, sha256 } = this.certificate;
  return { code: this.code, message: this.message, certificate: { subject, sha256 } };
}

function show(this: Finding<string>, depth: number): unknown {
  return depth < 0 ? `[${this.code}]` : { ...this };
}

/** Makes a problem or a warning that stays short in JSON and on the console. */
export function finding<Code>(code: Code, certificate: Certificate, message: string): Finding<Code> {
  return Object.defineProperties(
    { code, message, certificate },
    { toJSON: { value: toJSON }, [Symbol.for('nodejs.util.inspect.custom')]: { value: show } },
  );
}
