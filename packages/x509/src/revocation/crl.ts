import { LruCache } from '@hawser/core/kit';
import { keyOf } from '../cache-key.js';
import type { X509 } from '../certificate/certificate.js';
import { KeyUsage, listExtensions, pointNames } from '../certificate/extensions.js';
import { readName } from '../certificate/names.js';
import { contentsOf, whatInstead } from '../certificate/parse.js';
import { isSignedBy, readSigned, type Signed } from '../certificate/signature.js';
import { Element, INTEGER, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import { readBlocks } from '../encoding/pem.js';
import { badInput } from '../errors.js';
import { finding, formatTime, type Problem } from '../findings.js';

const DELTA_INDICATOR = '2.5.29.27';
const ISSUING_POINT = '2.5.29.28';
// The reason, the invalidity date, the CRL's number and the issuer's key id: none changes who is revoked.
const HARMLESS = ['2.5.29.21', '2.5.29.24', '2.5.29.20', '2.5.29.35'];

/** A certificate revocation list (RFC 5280 §5). */
export class Crl {
  readonly issuer: string;
  readonly from: number;
  readonly to: number;
  /** When each serial number was revoked. */
  readonly revoked = new Map<string, number>();
  /** Why it cannot be relied on, if it uses something that is not implemented. */
  unusable: string | undefined;
  readonly #signed: Signed;
  readonly #signers = new WeakMap<X509, boolean>();
  #covers: (certificate: X509) => boolean = () => true;

  constructor(der: Buffer) {
    this.#signed = readSigned(new Element(der).open());
    const fields = this.#signed.body.open();
    fields.optional(INTEGER);
    fields.take(SEQUENCE);
    this.issuer = readName(fields.take(SEQUENCE)).key;
    this.from = fields.take().time();
    this.to = fields.optional(({ isTime }) => isTime)?.time() ?? Number.POSITIVE_INFINITY;
    for (const entry of fields.optional(SEQUENCE) ?? []) {
      const parts = entry.open();
      this.revoked.set(parts.take(INTEGER).integerKey(), parts.take().time());
      for (const { id, critical } of listExtensions(parts.optional(SEQUENCE))) this.#note(id, critical);
    }
    for (const { id, critical, value } of listExtensions(fields.optional(wrapped(0))?.inner())) {
      if (id === ISSUING_POINT) this.#readScope(value.inner());
      else if (id === DELTA_INDICATOR) this.unusable = 'is a delta CRL';
      else this.#note(id, critical);
    }
    fields.end();
  }

  #note(id: string, critical: boolean): void {
    if (critical && !HARMLESS.includes(id))
      this.unusable = `has the unknown critical extension ${id.slice(0, 60)}`;
  }

  /** §5.2.5 and §6.3.3 (b): a CA may split its list, and one part says nothing about the others. */
  #readScope(scope: Element): void {
    const fields = scope.open();
    const point = fields.optional(wrapped(0));
    const names = pointNames(point);
    const [onlyLeaves, onlyCas, someReasons, indirect, onlyAttributes] = [1, 2, 3, 4, 5].map((number) =>
      fields.optional(tagged(number))?.boolean(),
    );
    if (someReasons !== undefined) this.unusable = 'covers only some reasons for revocation';
    if (indirect) this.unusable = 'is an indirect CRL';
    this.#covers = ({ extensions: { isCa, crlPoints = [] } }) =>
      !(onlyAttributes || (isCa ? onlyLeaves : onlyCas)) &&
      (point === undefined ||
        crlPoints.some((a) => names.some((b) => a.form === b.form && a.value === b.value)));
  }

  covers(certificate: X509): boolean {
    return this.issuer === certificate.fields.issuer.key && this.#covers(certificate);
  }

  isSignedBy(issuer: X509): boolean {
    const verdict = this.#signers.get(issuer) ?? isSignedBy(this.#signed, issuer.key);
    this.#signers.set(issuer, verdict);
    return verdict;
  }
}

const parsed = new LruCache<string, Crl[]>(8);

/** Reads the `crl` option. */
export function readCrls(given: unknown): Crl[] {
  const refuse = (fault: string): never => {
    throw badInput(
      'ERR_TLS_BAD_CRL',
      `No usable revocation list in crl: ${fault}. Give the contents of a PEM or DER CRL file.`,
    );
  };
  const items = contentsOf(given, 'crl');
  if (items.length === 0) refuse('it is empty');
  return parsed.obtain(keyOf(items), () =>
    items.flatMap((contents) => {
      const blocks = readBlocks(contents, refuse).filter(({ label = 'X509 CRL' }) => label === 'X509 CRL');
      if (blocks.length === 0) refuse(whatInstead(contents));
      try {
        return blocks.map(({ der }) => new Crl(der));
      } catch (error) {
        return refuse((error as Error).message);
      }
    }),
  );
}

/** Why this list does not come from one of `signers`, or cannot be understood. */
function faultOf(crl: Crl, signers: readonly X509[]): string | undefined {
  const signer = signers.find((each) => crl.isSignedBy(each));
  if (signer === undefined) return 'has a bad signature';
  const { keyUsage = KeyUsage.signCrls } = signer.extensions;
  return keyUsage & KeyUsage.signCrls ? crl.unusable : 'is signed with a key that may not sign CRLs';
}

function checkOne(certificate: X509, signers: readonly X509[], crls: readonly Crl[], at: number): Problem[] {
  const { title, issuerTitle } = certificate;
  let cleared = false;
  let fault = 'was not given';
  for (const crl of crls.filter((each) => each.covers(certificate))) {
    const distrust = faultOf(crl, signers);
    const since = crl.revoked.get(certificate.fields.serial.integerKey());
    if (distrust !== undefined) fault = distrust;
    else if (since !== undefined) {
      const message = `${title} was revoked by ${issuerTitle} on ${formatTime(since)}. It must be replaced.`;
      return [finding('revoked', certificate, message)];
    } else if (at < crl.from) fault = `is not valid until ${formatTime(crl.from)}`;
    else if (at > crl.to) fault = `expired on ${formatTime(crl.to)}`;
    else cleared = true;
  }
  if (cleared) return [];
  const message = `Whether ${title} is revoked is unknown: the CRL of ${issuerTitle} ${fault}. Add a current, complete one to crl.`;
  return [finding('revocation-unknown', certificate, message)];
}

/** Every certificate below the top of the chain needs a good, current list that does not name it. */
export function checkRevocation(chain: readonly X509[], crls: readonly Crl[], at: number): Problem[] {
  return chain.slice(0, -1).flatMap((certificate, index) => {
    // A CA that has changed its key is in the chain twice, and may sign the list with either.
    const signers = chain
      .slice(index + 1)
      .filter(({ fields }) => fields.subject.key === certificate.fields.issuer.key);
    return checkOne(certificate, signers, crls, at);
  });
}
