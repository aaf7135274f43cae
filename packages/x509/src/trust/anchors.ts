import { LruCache } from '@hawser/core/kit';
import { includes, type X509 } from '../certificate/certificate.js';
import type { DistinguishedName } from '../certificate/names.js';
import { scanCertificates } from '../certificate/parse.js';
import { Pool } from '../path/pool.js';

// Longer than any root's name, which bounds what a peer can make the cache hold.
const MAX_NAME = 4096;

/**
 * The trusted certificates. The default ones stay as DER until a chain may name them: parsing them all
 * would take longer than the rest of a first request.
 */
export class Anchors {
  readonly #own: Pool;
  readonly #unread: readonly { der: Buffer; text: string }[];
  readonly #bySubject = new LruCache<string, X509[]>(256);

  constructor(own: readonly X509[], unread: readonly Buffer[] = []) {
    this.#own = new Pool(own);
    // Without its zeros, ASCII in the wide string types reads as it does in the others.
    const textOf = (der: Buffer): string => der.toString('latin1').replaceAll('\0', '').toLowerCase();
    this.#unread = unread.map((der) => ({ der, text: textOf(der) }));
  }

  has(certificate: X509): boolean {
    return this.#own.has(certificate) || includes(this.#read(certificate.fields.subject), certificate);
  }

  namedBy(certificate: X509): readonly X509[] {
    const others = this.#read(certificate.fields.issuer).filter((each) => !this.#own.has(each));
    return [...this.#own.namedBy(certificate), ...others];
  }

  /** The default roots with this subject. Only those whose bytes hold each word of its common name are parsed. */
  #read({ key, commonName = '' }: DistinguishedName): X509[] {
    if (this.#unread.length === 0 || key.length > MAX_NAME) return [];
    const words = commonName.match(/[a-z0-9]+/gi)?.map((word) => word.toLowerCase()) ?? [];
    return this.#bySubject.obtain(`${words} ${key}`, () =>
      this.#unread
        .filter(({ text }) => words.every((word) => text.includes(word)))
        .flatMap(({ der }) => scanCertificates(der, true))
        .filter(({ fields }) => fields.subject.key === key),
    );
  }
}
