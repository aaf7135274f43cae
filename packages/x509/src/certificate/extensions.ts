import type { Element } from '../encoding/der.js';
import { BIT_STRING, INTEGER, OCTET_STRING, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import { type GeneralName, readGeneralName } from './names.js';

// The identifiers of extensions (RFC 5280 §4.2).
const SUBJECT_KEY_ID = '2.5.29.14';
const KEY_USAGE = '2.5.29.15';
const ALT_NAMES = '2.5.29.17';
const BASIC_CONSTRAINTS = '2.5.29.19';
const NAME_CONSTRAINTS = '2.5.29.30';
const CRL_POINTS = '2.5.29.31';
const POLICIES = '2.5.29.32';
const ISSUER_KEY_ID = '2.5.29.35';
const POLICY_CONSTRAINTS = '2.5.29.36';
const EXTENDED_KEY_USAGE = '2.5.29.37';
const ISSUER_ACCESS = '1.3.6.1.5.5.7.1.1';
const NETSCAPE_TYPE = '2.16.840.1.113730.1.1';

// What an entry of ISSUER_ACCESS leads to.
const OCSP = '1.3.6.1.5.5.7.48.1';
const CA_ISSUERS = '1.3.6.1.5.5.7.48.2';

/** The bits of keyUsage (RFC 5280 §4.2.1.3). */
export const KeyUsage = { sign: 0x80, encipher: 0x20, agree: 0x08, signCertificates: 0x04, signCrls: 0x02 };

/** The purposes of extKeyUsage (§4.2.1.12). */
export const Purpose = {
  server: '1.3.6.1.5.5.7.3.1',
  client: '1.3.6.1.5.5.7.3.2',
  ocsp: '1.3.6.1.5.5.7.3.9',
  any: '2.5.29.37.0',
};

/** What a certificate's extensions say. A field is absent where its extension is. */
export interface Extensions {
  isCa?: boolean;
  pathLength?: number;
  keyUsage?: number;
  purposes?: string[];
  /** The bits of Netscape's certificate type, the forerunner of `purposes`. */
  netscapeType?: number;
  altNames?: GeneralName[];
  keyId?: string;
  issuerKeyId?: string;
  permitted?: GeneralName[];
  excluded?: GeneralName[];
  issuerUrls?: string[];
  ocspUrls?: string[];
  crlPoints?: GeneralName[];
  /** What the certificate depends on, and this package does not implement. */
  unsupported?: string;
  malformed?: string;
}

export function listExtensions(list: Element | undefined) {
  return [...(list ?? [])].map((extension) => {
    const fields = extension.open();
    const id = fields.take().oid();
    return { id, critical: fields.flag(), value: fields.take(OCTET_STRING), der: extension.bytes };
  });
}

/** The full names in the `[0] DistributionPointName` of a certificate or a CRL. */
export function pointNames(point: Element | undefined): GeneralName[] {
  const name = point?.inner();
  return name?.tag === wrapped(0) ? [...name].map(readGeneralName) : [];
}

function nameConstraints(value: Element): Extensions {
  const fields = value.open();
  const found: Extensions = {};
  const subtrees = (list: Element | undefined): GeneralName[] =>
    [...(list ?? [])].map((subtree) => {
      const parts = subtree.open();
      const base = readGeneralName(parts.take());
      if (parts.optional(tagged(0))?.count() || parts.optional(tagged(1))) {
        found.unsupported = 'a name constraint with a minimum or a maximum';
      }
      return base;
    });
  found.permitted = subtrees(fields.optional(wrapped(0)));
  found.excluded = subtrees(fields.optional(wrapped(1)));
  fields.end();
  return found;
}

/** §4.2.2.1. */
function accessUrls(list: Element, wanted: string): string[] {
  return [...list].flatMap((access) => {
    const fields = access.open();
    const method = fields.take().oid();
    const location = readGeneralName(fields.take());
    return method === wanted && location.form === 'uri' ? [location.value] : [];
  });
}

const READERS: Record<string, (value: Element) => Extensions> = {
  [SUBJECT_KEY_ID]: (value) => ({ keyId: value.content.toString('hex') }),
  [KEY_USAGE]: (value) => ({ keyUsage: value.bits()[0] ?? 0 }),
  [ALT_NAMES]: (value) => ({ altNames: [...value].map(readGeneralName) }),
  [BASIC_CONSTRAINTS]: (value) => {
    const fields = value.open();
    const found = { isCa: fields.flag(), pathLength: fields.optional(INTEGER)?.count() };
    fields.end();
    return found;
  },
  [NAME_CONSTRAINTS]: nameConstraints,
  [CRL_POINTS]: (value) => ({
    crlPoints: [...value].flatMap((point) => pointNames(point.open().optional(wrapped(0)))),
  }),
  // §6.1: where any policy will do and none is required, certificatePolicies cannot change the verdict.
  [POLICIES]: () => ({}),
  [ISSUER_KEY_ID]: (value) => ({ issuerKeyId: value.open().optional(tagged(0))?.content.toString('hex') }),
  [POLICY_CONSTRAINTS]: () => ({ unsupported: 'policy constraints' }),
  [EXTENDED_KEY_USAGE]: (value) => ({ purposes: [...value].map((purpose) => purpose.oid()) }),
  [NETSCAPE_TYPE]: (value) => ({ netscapeType: value.bits()[0] ?? 0 }),
  [ISSUER_ACCESS]: (value) => ({
    issuerUrls: accessUrls(value, CA_ISSUERS),
    ocspUrls: accessUrls(value, OCSP),
  }),
};

/** The tags of the extensions whose value is not a SEQUENCE. */
const TAGS: Record<string, number> = {
  [SUBJECT_KEY_ID]: OCTET_STRING,
  [KEY_USAGE]: BIT_STRING,
  [NETSCAPE_TYPE]: BIT_STRING,
};

/** Never throws: a certificate with a broken extension can still be shown, and is marked `malformed`. */
export function readExtensions(list: Element | undefined): Extensions {
  const found: Extensions = {};
  const seen = new Set<string>();
  let extensions: ReturnType<typeof listExtensions>;
  try {
    extensions = listExtensions(list?.inner());
  } catch {
    return { malformed: 'a malformed list of extensions', altNames: [] };
  }
  for (const { id, critical, value } of extensions) {
    const read = READERS[id];
    if (seen.has(id)) found.malformed = `the extension ${id.slice(0, 60)} twice`;
    seen.add(id);
    try {
      if (read !== undefined) Object.assign(found, read(value.inner(TAGS[id] ?? SEQUENCE)));
      else if (critical) found.unsupported = `the critical extension ${id.slice(0, 60)}`;
    } catch {
      // It only says where the issuer may be found, so a damaged one hides no restriction.
      if (id === ISSUER_ACCESS && !critical) continue;
      found.malformed = `a malformed extension ${id}`;
      // Names that cannot be read must not let the common name stand in for them.
      if (id === ALT_NAMES) found.altNames = [];
    }
  }
  return found;
}
