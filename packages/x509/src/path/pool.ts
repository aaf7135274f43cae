import { includes, type X509 } from '../certificate/certificate.js';

/** Certificates, indexed by subject. */
export class Pool {
  readonly all: readonly X509[];
  readonly #bySubject = new Map<string, X509[]>();

  constructor(certificates: readonly X509[]) {
    this.all = [...new Map(certificates.map((each) => [each.sha256, each])).values()];
    for (const certificate of this.all) {
      const { key } = certificate.fields.subject;
      const others = this.#bySubject.get(key);
      if (others === undefined) this.#bySubject.set(key, [certificate]);
      else others.push(certificate);
    }
  }

  has(certificate: X509): boolean {
    return includes(this.#bySubject.get(certificate.fields.subject.key) ?? [], certificate);
  }

  /** Those whose subject is the issuer that `certificate` names. */
  namedBy(certificate: X509): readonly X509[] {
    return this.#bySubject.get(certificate.fields.issuer.key) ?? [];
  }
}
