import { Element, INTEGER, SEQUENCE, tagged, wrapped } from '../encoding/der.js';
import { readName } from './names.js';
import { hasOwnCurve, readSigned, shortKey } from './signature.js';

export type Fields = ReturnType<typeof readFields>;

/** The structure of a certificate (RFC 5280 §4.1). Throws if it is malformed. */
export function readFields(der: Buffer) {
  const signed = readSigned(new Element(der).open());
  const fields = signed.body.open();
  const version = (fields.optional(wrapped(0))?.inner().count() ?? 0) + 1;
  const serial = fields.take(INTEGER);
  const algorithmsAgree = fields.take(SEQUENCE).bytes.equals(signed.algorithm.bytes);
  const issuer = readName(fields.take(SEQUENCE));
  let malformed: string | undefined;
  // OpenSSL loads a certificate whose dates or key are bad, so a server can send one, and it must be shown.
  function tolerating<T>(what: string, read: () => T): T | undefined {
    try {
      return read();
    } catch {
      malformed = `a malformed ${what}`;
      return undefined;
    }
  }
  const validity = fields.take(SEQUENCE).open();
  const from = tolerating('date', () => validity.take().time()) ?? 0;
  const to = tolerating('date', () => validity.take().time()) ?? 0;
  const subject = readName(fields.take(SEQUENCE));
  const publicKey = fields.take(SEQUENCE);
  fields.optional(tagged(1));
  fields.optional(tagged(2));
  const extensions = fields.optional(wrapped(3));
  fields.end();
  const weakKey = tolerating('public key', () => shortKey(publicKey));
  const isOwnCurve = tolerating('public key', () => hasOwnCurve(publicKey));
  return {
    signed,
    version,
    serial,
    algorithmsAgree,
    issuer,
    from,
    to,
    subject,
    publicKey,
    weakKey,
    extensions,
    malformed,
    unsupported: isOwnCurve ? 'an elliptic curve of its own making' : undefined,
  };
}
