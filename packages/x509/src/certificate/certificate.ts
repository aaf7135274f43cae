import type { KeyObject } from 'node:crypto';
import { LruCache, nodeCrypto, printable } from '@hawser/core/kit';
import { toPem } from '../encoding/pem.js';
import { type Description, describe } from './description.js';
import { type Extensions, readExtensions } from './extensions.js';
import { type Fields, readFields } from './fields.js';
import { addressOf, type DistinguishedName } from './names.js';

const DAY = 86_400_000;
const MAX_TITLE = 100;

/** An X.509 certificate. Its text is safe to print: control characters are escaped. */
export interface Certificate {
  /** On one line, in the certificate's order: `C=US, O=Example, CN=api.example`. */
  readonly subject: string;
  /** In the same form as `subject`. */
  readonly issuer: string;
  /** The DNS names and IP addresses in its subjectAltName. */
  readonly names: readonly string[];
  /** The start of its validity. */
  readonly notBefore: Date;
  /** The last second of its validity. */
  readonly notAfter: Date;
  /** Whole days from now, rounded down: negative once it has expired. */
  readonly daysLeft: number;
  /** Lower-case hex. */
  readonly serial: string;
  /** The fingerprint, in lower-case hex. */
  readonly sha256: string;
  /** `sha256//BASE64` of its public key, as `pins` takes it. */
  readonly pin: string;
  /** The whole certificate, as one PEM block. */
  readonly pem: string;
  /** The whole certificate, as a copy of its bytes. */
  readonly der: Buffer;
}

const SHOWN = 'subject issuer names notBefore notAfter daysLeft serial sha256 pin'.split(' ');
const known = new LruCache<string, X509>(512);

/** A `Certificate` with what verification needs. Instances are shared, and work each thing out once. */
export class X509 implements Certificate {
  readonly #der: Buffer;
  readonly #sha256: string;
  #fields: Fields | undefined;
  #extensions: Extensions | undefined;
  #text: Description | undefined;
  #key: KeyObject | undefined;

  private constructor(der: Uint8Array, sha256: string) {
    // A copy outside the shared pool: a cached certificate must not keep other buffers alive.
    this.#der = Buffer.allocUnsafeSlow(der.length).fill(der);
    this.#sha256 = sha256;
    Object.defineProperties(this, PUBLIC);
  }

  /** Nothing is parsed yet: `fields` throws if this is no certificate. */
  static from(der: Uint8Array): X509 {
    const sha256 = nodeCrypto().hash('sha256', der, 'hex');
    return known.obtain(sha256, () => new X509(der, sha256));
  }

  get fields(): Fields {
    this.#fields ??= readFields(this.#der);
    return this.#fields;
  }

  get extensions(): Extensions {
    this.#extensions ??= readExtensions(this.fields.extensions);
    return this.#extensions;
  }

  /** Undefined if OpenSSL cannot load it. */
  get key(): KeyObject | undefined {
    try {
      const key = this.fields.publicKey.bytes;
      this.#key ??= nodeCrypto().createPublicKey({ key, format: 'der', type: 'spki' });
    } catch {
      return undefined;
    }
    return this.#key;
  }

  /** Whether its subject and issuer are the same name, as in a root, or where a CA certifies its own new key. */
  get selfIssued(): boolean {
    return this.fields.subject.key === this.fields.issuer.key;
  }

  /** What messages call it, in quotes. */
  get title(): string {
    return titleOf(this.fields.subject, () => this.subject || (this.names[0] ?? this.sha256));
  }

  get issuerTitle(): string {
    return titleOf(this.fields.issuer, () => this.issuer);
  }

  isSignedBy(issuer: X509): boolean {
    return !this.fields.faults.algorithmsDiffer && this.fields.signed.isBy(issuer.key);
  }

  /** Whether both certify the same name and key, as a root and its cross-signed twin do. */
  isTwinOf({ fields: { subject, publicKey } }: X509): boolean {
    return this.fields.subject.key === subject.key && this.fields.publicKey.bytes.equals(publicKey.bytes);
  }

  isCurrent(at: number): boolean {
    // RFC 5280 §4.1.2.5: the period includes the whole of its last second.
    return this.fields.from <= at && at < this.fields.to + 1000;
  }

  #describe(): Description {
    this.#text ??= describe(this.fields, this.#der);
    return this.#text;
  }

  get subject(): string {
    return this.#describe().subject;
  }

  get issuer(): string {
    return this.#describe().issuer;
  }

  get serial(): string {
    return this.#describe().serial;
  }

  get names(): string[] {
    return (this.extensions.altNames ?? []).flatMap(({ form, value }) => {
      if (form === 'ip') return addressOf(value);
      return form === 'dns' ? printable(value) : [];
    });
  }

  get notBefore(): Date {
    return new Date(this.fields.from);
  }

  get notAfter(): Date {
    return new Date(this.fields.to);
  }

  get daysLeft(): number {
    return Math.floor((this.fields.to - Date.now()) / DAY);
  }

  get sha256(): string {
    return this.#sha256;
  }

  get pin(): string {
    return pinOf(this.fields.publicKey.bytes);
  }

  get pem(): string {
    return toPem('CERTIFICATE', this.#der);
  }

  get der(): Buffer {
    return Buffer.from(this.#der);
  }

  /** Everything but the bulky `pem` and `der`. */
  toJSON(): object {
    return Object.fromEntries(SHOWN.map((name) => [name, this[name as keyof Certificate]]));
  }

  [Symbol.for('nodejs.util.inspect.custom')](depth: number): unknown {
    return depth < 0 ? `[Certificate ${this.title}]` : this.toJSON();
  }
}

// These getters become each instance's own, so that spreading or cloning a certificate keeps them.
const PUBLIC: PropertyDescriptorMap = Object.fromEntries(
  [...SHOWN, 'pem', 'der'].map((name) => [
    name,
    { ...Object.getOwnPropertyDescriptor(X509.prototype, name), enumerable: true },
  ]),
);

function titleOf({ commonName }: DistinguishedName, otherwise: () => string): string {
  const text = commonName || otherwise();
  return `"${printable(text.length > MAX_TITLE ? `${text.slice(0, MAX_TITLE)}…` : text)}"`;
}

export function pinOf(publicKey: Uint8Array): string {
  return `sha256//${nodeCrypto().hash('sha256', publicKey, 'base64')}`;
}

export function includes(list: readonly X509[], { sha256 }: X509): boolean {
  return list.some((each) => each.sha256 === sha256);
}
