import { LruCache } from '@hawser/core/kit';
import { keyOf } from '../cache-key.js';
import type { X509 } from '../certificate/certificate.js';
import { KeyUsage, listExtensions, pointNames } from '../certificate/extensions.js';
import { readName } from '../certificate/names.js';
import { contentsOf, whatInstead } from '../certificate/parse.js';
import { Signed } from '../certificate/signature.js';
import { Element, INTEGER, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import { type Contents, readBlocks } from '../encoding/pem.js';
import { badInput } from '../errors.js';

const REASON = '2.5.29.21';
const CERTIFICATE_HOLD = 6;
const REMOVE_FROM_CRL = 8;
const DELTA_INDICATOR = '2.5.29.27';
const ISSUING_POINT = '2.5.29.28';
// The reason, the invalidity date, the CRL's number and the issuer's key id: none changes who is revoked.
const HARMLESS = [REASON, '2.5.29.24', '2.5.29.20', '2.5.29.35'];

/** A certificate revocation list that `parseCrls` has read. Nothing in it has been verified. */
export interface RevocationList {
  /** When it was issued. */
  readonly thisUpdate: Date;
  /** When the next one is due, if it says. */
  readonly nextUpdate: Date | undefined;
}

/** Revocation lists as PEM or DER contents, or as `parseCrls` gives them. */
export type Crls = Contents | RevocationList | readonly (Contents | RevocationList)[];

/** A certificate revocation list (RFC 5280 §5). */
export class Crl implements RevocationList {
  readonly #issuer: string;
  readonly thisUpdate: Date;
  readonly nextUpdate: Date | undefined;
  /** When each serial number was revoked. */
  readonly revoked = new Map<string, number>();
  /** Those among them that are only on hold (§5.3.1), which a later list may lift. */
  readonly held = new Set<string>();
  /** Why it cannot be relied on, if it uses something that is not implemented. */
  #unusable: string | undefined;
  readonly #signed: Signed;
  #covers: (certificate: X509) => boolean = () => true;

  constructor(der: Buffer) {
    this.#signed = new Signed(new Element(der).open());
    const fields = this.#signed.body.open();
    fields.optional(INTEGER);
    fields.take(SEQUENCE);
    this.#issuer = readName(fields.take(SEQUENCE)).key;
    this.thisUpdate = new Date(fields.take().time());
    const next = fields.optional(({ isTime }) => isTime);
    this.nextUpdate = next && new Date(next.time());
    for (const entry of fields.optional(SEQUENCE) ?? []) {
      const parts = entry.open();
      const serial = parts.take(INTEGER).integerKey();
      this.revoked.set(serial, parts.take().time());
      for (const { id, critical, value } of listExtensions(parts.optional(SEQUENCE))) {
        const reason = id === REASON ? value.content.at(-1) : undefined;
        if (reason === CERTIFICATE_HOLD) this.held.add(serial);
        // §5.3.1 keeps this for delta CRLs, but OpenSSL writes it in complete ones too, and takes it as a release.
        if (reason === REMOVE_FROM_CRL) this.revoked.delete(serial);
        this.#note(id, critical);
      }
    }
    for (const { id, critical, value } of listExtensions(fields.optional(wrapped(0))?.inner())) {
      if (id === ISSUING_POINT) this.#readScope(value.inner());
      else if (id === DELTA_INDICATOR) this.#unusable = 'is a delta CRL';
      else this.#note(id, critical);
    }
    fields.end();
  }

  #note(id: string, critical: boolean): void {
    if (!critical || HARMLESS.includes(id)) return;
    this.#unusable = `has the unknown critical extension ${id.slice(0, 60)}`;
  }

  /** §5.2.5 and §6.3.3 (b): a CA may split its list, and one part says nothing about the others. */
  #readScope(scope: Element): void {
    const fields = scope.open();
    const point = fields.optional(wrapped(0));
    const names = pointNames(point);
    const [onlyLeaves, onlyCas] = [fields.flag(tagged(1)), fields.flag(tagged(2))];
    if (fields.optional(tagged(3))) this.#unusable = 'covers only some reasons for revocation';
    if (fields.flag(tagged(4))) this.#unusable = 'is an indirect CRL';
    const onlyAttributes = fields.flag(tagged(5));
    this.#covers = ({ extensions: { isCa, crlPoints = [] } }) =>
      !(onlyAttributes || (isCa ? onlyLeaves : onlyCas)) &&
      (point === undefined ||
        crlPoints.some((a) => names.some((b) => a.form === b.form && a.value === b.value)));
  }

  covers(certificate: X509): boolean {
    return this.#issuer === certificate.fields.issuer.key && this.#covers(certificate);
  }

  /** Why it does not come from one of `signers`, or cannot be understood. */
  faultOf(signers: readonly X509[]): string | undefined {
    const signer = signers.find(({ key }) => this.#signed.isBy(key));
    if (signer === undefined) return 'has a bad signature';
    const { keyUsage = KeyUsage.signCrls } = signer.extensions;
    return keyUsage & KeyUsage.signCrls ? this.#unusable : 'is signed with a key that may not sign CRLs';
  }
}

const parsed = new LruCache<string, Crl[]>(8);

function refuse(fault: string): never {
  const message = `No usable revocation list in crl: ${fault}. Give the contents of a PEM or DER CRL file.`;
  throw badInput('ERR_TLS_BAD_CRL', message);
}

/** Reads one file's lists, and leaves them out of the cache: the caller keeps them for as long as it wants. */
export function parseCrlsOnce(contents: Contents): Crl[] {
  const blocks = readBlocks(contents, refuse).filter(({ label = 'X509 CRL' }) => label === 'X509 CRL');
  if (blocks.length === 0) refuse(whatInstead(contents));
  try {
    return blocks.map(({ der }) => new Crl(der));
  } catch (error) {
    refuse((error as Error).message);
  }
}

/** Reads the `crl` option. */
export function readCrls(given: unknown): Crl[] {
  const items: unknown[] = [given].flat();
  if (items.length === 0) refuse('it is empty');
  const lists = items.filter((each) => each instanceof Crl);
  const unread = items.flatMap((each) => (each instanceof Crl ? [] : contentsOf([each], 'crl')));
  return unread.length > 0
    ? lists.concat(parsed.obtain(keyOf(unread), () => unread.flatMap(parseCrlsOnce)))
    : lists;
}

/**
 * Reads every revocation list in PEM or DER contents, so that many certificates can be checked against a large
 * one at little cost. Throws a `TypeError` whose code is `ERR_TLS_BAD_CRL` if there is none, or one is damaged.
 */
export const parseCrls: (contents: Crls) => RevocationList[] = readCrls;
